"""Compare two classes of streams by their salamander counts, without being told the classes."""

from zipm_sm import ZIPM, datasets

data = datasets.salamanders.load().query("spp == 'DM'")
basic = ZIPM.from_formula("count ~ 1", data, groups="site", focal="high").fit()
results = basic.widen()
print(results.conclusion())
