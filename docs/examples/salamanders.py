"""Sort 23 streams into two classes from salamander counts, without being told which are mined."""

from zipm_sm import ZIPM, datasets

data = datasets.salamanders.load().query("spp == 'DM'")
results = ZIPM.from_formula("count ~ 1", data, groups="site", focal="high").fit()
print(results.summary())

ladder = results.compare_models()
print(ladder.summary())

widest = ladder.results["ZINBM + group effect + empty groups"]
unmined = data.groupby("site")["mined"].first() == "no"
right = (widest.group_probs > 0.5) == unmined
print(f"\n{right.sum()} of {len(right)} streams are on the right side.")
