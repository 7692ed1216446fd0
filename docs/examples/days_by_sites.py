"""The paper's setting: a table of days by sites, with an exposure for each day."""

import numpy as np

from zipm_sm import ZIPM, simulate

rng = np.random.default_rng(0)
daily_exposure = rng.uniform(0.5, 1.5, 20)
long = simulate(40, 20, pi=0.25, mu=10, nu=5, eps=0.7, exposure=daily_exposure, rng=rng)
table = long.pivot(index="visit", columns="group", values="count")
print(table.iloc[:4, :12], end="\n\n")

results = ZIPM.from_wide(table, groups="columns", exposure=daily_exposure).fit()
print(results.summary())
print("\nThe true values are pi = 0.25, eps = 0.7, mu = 10, nu = 5 and theta = 2.")
