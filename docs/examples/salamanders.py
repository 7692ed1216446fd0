"""Compare two classes of streams by their salamander counts, without being told the classes."""

from zipm_sm import ZIPM, datasets

data = datasets.salamanders.load().query("spp == 'DM'")
results = ZIPM.from_formula("count ~ 1", data, groups="site", focal="high").fit().widen()

print("Doubts:", " ".join(results.diagnose()["advice"]).strip() or "none")  # also in summary()
low, high = results.theta_conf_int(method="profile")
print(f"Allowing for lost counts, one class of streams had {results.theta:.1f} times the rate")
print(f"of the other (95% profile likelihood interval {low:.1f} to {high:.0f}).")
