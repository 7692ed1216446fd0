"""The EM step.

A score is the gap between what the E-step expects and what the parameters predict, so each
M-step can be read off the gradient, whatever the law.
"""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import width
from .constraints import Constraints

_LEAST_FACTOR = 1e-3  # by which a step may shrink a rate: one of 0 could never come back


def em_step(likelihood: Likelihood, points: Array, constraints: Constraints) -> tuple[Array, Array]:
    """Return the log-likelihood of the points, and the next ones.

    The shares and the rates move. Slopes and scatter have no closed M-step, and are left to the
    Newton steps, as is a share that has slopes.
    """
    parameters, totals = likelihood.parameters, likelihood.stats.totals
    loglike, gradient, events = likelihood.score(points, constraints.layer)
    updated, table = points.copy(), constraints.layer[:, None]

    expected = events - gradient[:, parameters.rates]
    if constraints.keeps_theta:  # the rates then share one factor
        events, expected = (by_class.sum(axis=1, keepdims=True) for by_class in (events, expected))
    updated[:, parameters.rates] += np.log(np.maximum(events / expected, _LEAST_FACTOR))

    if parameters.has_shares and not parameters.scale.pi.names:
        trials = totals.groups if parameters.can_reorder else totals.sampled_groups
        shares, gain = parameters.class_shares(points), gradient[:, parameters.pi] / trials[table]
        of_baseline = shares[:, [parameters.baseline]] - gain.sum(axis=1, keepdims=True)
        updated[:, parameters.pi] = np.log((shares[:, parameters.others] + gain) / of_baseline)

    # A class that has its own eps holds only some of the counts, so its step falls short.
    for block, trials in ((parameters.psi, totals.groups), (parameters.eps, totals.counts)):
        if width(block) and not parameters.links.is_logit[block.start]:
            share = points[:, block]
            updated[:, block] += share * (1 - share) * gradient[:, block] / trials[table]
    return loglike, constraints.clip(np.where(np.isfinite(updated), updated, points), parameters)
