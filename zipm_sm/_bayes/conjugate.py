"""Closed forms for classes that are known, or taken to be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.working_model import WorkingModel
from .._search.boundary import restartable
from .._typing import Array
from .prior import Prior, checked, gamma_parameters


class KnownClasses(NamedTuple):
    """The events and exposure of the focal class and the other, in the user's units."""

    events: Array
    exposure: Array
    mean_rate: float  # sets the default prior on nu

    def integrated_loglike(self, ratios: Array, prior: Prior | None) -> Array:
        """Return the bivariate negative binomial log probability of the two totals."""
        shape, rate = gamma_parameters(checked(prior), self.mean_rate)
        weights = np.append(self.events, shape)
        parts = np.tile(np.append(self.exposure, rate), (len(ratios), 1))
        parts[:, 0] *= np.exp(np.minimum(ratios, 300))
        constant = special.gammaln(weights.sum()) - special.gammaln(shape)
        constant -= special.gammaln(self.events + 1).sum()
        return constant + special.xlogy(weights, parts / parts.sum(axis=1)[:, None]).sum(axis=1)


def known_classes(working: WorkingModel) -> KnownClasses:
    """Return the totals of a table whose classes are all known."""
    counts, unit = working.counts, np.exp(working.parameters.scale.log_unit)
    member = counts.known_classes(2) * counts.group_weights
    events, exposure = (member @ counts.by_group(v) for v in (counts.count, counts.exposed()))
    return KnownClasses(events, exposure * unit, working.mean_rate)


def expected_classes(working: WorkingModel, point: Array) -> KnownClasses:
    """Return the totals that the E-step at a point expects, of counts that were not lost."""
    parameters, inside = working.parameters, restartable(working.parameters, point)
    members = working.class_probs(point) * working.counts.group_weights
    rates = np.exp(inside[parameters.rates] - parameters.scale.log_unit)
    exposure = (members * working.believed_totals(inside)).sum(axis=1) / rates
    events = members @ working.counts.by_group(working.counts.count)
    return KnownClasses(events * np.isfinite(point[parameters.rates]), exposure, working.mean_rate)
