"""The EM step.

With q[j, k] the probability that group j is in class k given its counts, the M-step is

    share[k] = mean over j of q[j, k]
    eps      = mean over the counts of P(the count was kept | its group's counts)
    rate[k] *= sum over j of q[j, k] total[j]  /  the events that class k expects of kept counts

and psi likewise. The gradient of the log-likelihood is the gap between what the E-step expects and
what the parameters predict (Fisher's identity), so each update is read off it, whatever the law.

Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum likelihood from incomplete data via
the EM algorithm. Journal of the Royal Statistical Society B 39, 1-38.
"""

from __future__ import annotations

import numpy as np

from .._array import Array
from .._likelihood.likelihood import Likelihood
from .._likelihood.parameters import width
from .constraints import Constraints

_LEAST_FACTOR = 1e-3  # tuned: by which a step may shrink a rate, as one of 0 could never come back


def em_step(likelihood: Likelihood, points: Array, constraints: Constraints) -> tuple[Array, Array]:
    """Return the log-likelihood of the points, and the next ones.

    The shares and the rates move. Slopes and scatter have no closed M-step, and are left to the
    Newton steps, as is a share that has slopes.
    """
    parameters, totals = likelihood.parameters, likelihood.stats.totals
    loglike, gradient, events = likelihood.score(points, constraints.layer)
    updated, layer = points.copy(), constraints.layer[:, None]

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
    return loglike, constraints.clip(np.where(np.isfinite(updated), updated, points), parameters)
