"""Draw the manual's figures into the current folder."""

from matplotlib import pyplot

from zipm_sm import ZIPM, datasets

data = datasets.salamanders.load().query("spp == 'DM'")
basic = ZIPM.from_formula("count ~ 1", data, groups="site", focal="high").fit()
results = basic.widen()

figure, ax = pyplot.subplots(figsize=(7, 3.2), layout="constrained")
basic.plot_groups(ax).savefig("groups.png", dpi=90)

figure, axes = pyplot.subplots(2, 2, figsize=(11, 8), layout="constrained")
results.plot_groups(axes[0, 0])
results.plot_profile(axes[0, 1])
results.plot_rootogram(axes[1, 0])
results.plot_residuals(axes[1, 1], rng=0)
figure.savefig("salamanders.png", dpi=90)

figure, ax = pyplot.subplots(figsize=(9, 4), layout="constrained")
results.compare_models().plot(ax).savefig("ladder.png", dpi=90)
