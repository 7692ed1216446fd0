"""How often the default fit reaches the best of 200 random starts, on hard tables."""

import numpy as np

from tests.tables import hard_table
from zipm_sm import ZIPM, PoissonMixture
from zipm_sm._core.climb import climb

from .common import in_parallel, options, verdict


def shortfall(seed):
    rng = np.random.default_rng([11, seed])
    data = hard_table(rng, covariates=seed % 5 == 0)
    model = (ZIPM if rng.random() < 0.75 else PoissonMixture)(**data)
    likelihood = model._likelihood
    counts = likelihood.counts

    # Half the starts take rates from single counts, and half from anywhere in their range.
    rates = np.log((counts.count + 0.3) / counts.exposed())
    log_rates = rng.uniform(rates.min() - 1, rates.max(), (200, 2))
    log_rates[:100] = rng.choice(rates, (100, 2)) + rng.normal(0, 0.2, (100, 2))
    slopes = rng.normal(0, 0.7, (200, counts.n_slopes))
    starts = np.column_stack([rng.normal(0, 1.5, 200), rng.uniform(0.3, 1, 200), log_rates, slopes])
    best = climb(likelihood.stats, starts, em_steps=10).loglike.max() + likelihood.constant
    results = model.fit()
    return best - results.llf, results.converged


if __name__ == "__main__":
    tables = options(__doc__, tables=1000).tables
    gaps, converged = np.transpose(in_parallel(shortfall, range(tables)))
    share = (gaps <= 1e-4).mean()
    print(f"Within 1e-4: {share:.1%} of {tables} (target 99.5%: {verdict(share >= 0.995)})")
    print("Misses:", {int(seed): round(float(gaps[seed]), 4) for seed in np.where(gaps > 1e-4)[0]})
    print("Not converged:", int((converged == 0).sum()))
