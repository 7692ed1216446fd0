"""Draw the manual's figures into the current folder."""

from matplotlib import pyplot

from zipm_sm import ZIPM, datasets, simulate

salamanders = datasets.salamanders.load().query("spp == 'GP'")
many = simulate(2000, 6, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
models = {
    "salamanders": ZIPM.from_formula("count ~ 1", salamanders, groups="site"),
    "many_groups": ZIPM.from_formula("count ~ 1", many, groups="group"),
}
for name, model in models.items():
    results = model.fit()
    figure, axes = pyplot.subplots(2, 2, figsize=(11, 8), layout="constrained")
    results.plot_groups(axes[0, 0])
    results.plot_rootogram(axes[0, 1])
    results.plot_profile(axes[1, 0])
    model.fit_bayes(rng=0).plot_posterior(axes[1, 1])
    figure.savefig(f"{name}.png", dpi=90)
    pyplot.close(figure)
