"""A generalised EM step, for models in which some parameters have no closed M-step.

The coefficients, alpha and sigma are held, and are left to Newton's method. The mixing proportions,
eps, psi and the rates move as in `em`, with a count's gamma factor and a group's random intercept
among the hidden data. By Fisher's identity, the gradient of the log-likelihood is the difference
between what the E-step expects and what the parameters predict. So the expectations can be taken
from the gradient, for any count distribution.
"""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import width

_LEAST_FACTOR = 1e-3  # tuned: by which a step may shrink a rate, as one of 0 could never come back


def partial_step(likelihood: Likelihood, points: Array, layer: Array) -> tuple[Array, Array]:
    """Return the log-likelihood of the points, and the next points."""
    parameters, totals = likelihood.parameters, likelihood.stats.totals
    loglike, gradient, events = likelihood.score(points, layer)
    updated, layer = points.copy(), layer[:, None]

    expected = events - gradient[:, parameters.rates]
    updated[:, parameters.rates] += np.log(np.maximum(events / expected, _LEAST_FACTOR))

    if parameters.has_shares and not parameters.scale.pi.names:
        trials = totals.groups if parameters.can_reorder else totals.sampled_groups
        shares, gain = parameters.class_shares(points), gradient[:, parameters.pi] / trials[layer]
        of_baseline = shares[:, [parameters.baseline]] - gain.sum(axis=1, keepdims=True)
        updated[:, parameters.pi] = np.log((shares[:, parameters.others] + gain) / of_baseline)

    # A class that has its own eps holds only some of the counts, so its step falls short.
    for span, trials in ((parameters.psi, totals.groups), (parameters.eps, totals.counts)):
        if width(span) and not parameters.links.is_logit[span.start]:
            share = points[:, span]
            updated[:, span] += share * (1 - share) * gradient[:, span] / trials[layer]
    return loglike, np.where(np.isfinite(updated), updated, points)
