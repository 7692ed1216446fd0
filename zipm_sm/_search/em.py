"""The EM step.

A score is the gap between what the E-step expects and what the parameters predict, so each
M-step can be read off the gradient, whatever the law.
"""

from __future__ import annotations

import numpy as np

from .._likelihood.counts import Array
from .._likelihood.likelihood import Likelihood
from .constraints import Constraints

_LEAST_FACTOR = 1e-3  # by which a step may shrink a rate: one of 0 could never come back


def em_step(likelihood: Likelihood, points: Array, constraints: Constraints) -> tuple[Array, Array]:
    """Return the log-likelihood of the points, and the next ones.

    The shares and the rates move. Slopes and scatter have no closed M-step, and are left to the
    Newton steps, as is a share that has slopes.
    """
    parameters, totals = likelihood.parameters, likelihood.stats.totals
    loglike, gradient, events = likelihood.slope(points, constraints.table)
    updated = points.copy()

    expected = events - gradient[:, parameters.rates]
    pooled = constraints.tied[:, None]  # tied rates share one factor
    factor = (events + pooled * events[:, ::-1]) / (expected + pooled * expected[:, ::-1])
    updated[:, parameters.rates] += np.log(np.maximum(factor, _LEAST_FACTOR))

    table = constraints.table[:, None]
    if not parameters.scale.pi.names:
        gain = gradient[:, parameters.pi] / totals.sampled_groups[table]
        parameters.set_share(updated, parameters.pi, parameters.share(points, parameters.pi) + gain)
    shares = [(parameters.psi, totals.groups)] if parameters.family.empty_groups else []
    if parameters.family.inflated and not parameters.scale.eps.names:
        shares.append((parameters.eps, totals.counts))
    for block, trials in shares:
        share = points[:, block]
        updated[:, block] += share * (1 - share) * gradient[:, block] / trials[table]
    return loglike, constraints.clip(np.where(np.isfinite(updated), updated, points), parameters)
