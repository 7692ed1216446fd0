"""Where theta's profile is so flat that the estimate means little, and what makes it so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .confidence_set import ThetaProfile

DROP = 0.2  # of log-likelihood: values of theta within it have likelihood ratios above 0.8
_WIDE = np.log(2.5)  # a plateau that spans less leaves the estimate a fair summary
_MOVES = 0.15  # by which a class's own eps, alpha or sigma changes, if it is the cause


class Plateau(NamedTuple):
    """Values of theta that fit as well as the estimate."""

    low: float
    high: float
    cause: str  # the parameter by class that makes up for theta along it, or nothing


def plateau(theta: ThetaProfile) -> Plateau | None:
    """Return the widest piece of the set at `DROP`, if that is wide."""
    z = -special.ndtri(0.025)  # that of the 95% set, which a summary has found already
    if np.diff(theta.confidence_set(z).pieces).max() < _WIDE:
        return None
    pieces, path = theta.rough_set(np.sqrt(2 * DROP))
    low, high = max(pieces, key=lambda piece: piece[1] - piece[0])
    if high - low < _WIDE:
        return None
    parameters, least = theta.profile.parameters, theta.profile.top - 2 * DROP
    near = [one.point for one in path if one.loglike > least and low - 0.1 < one.value < high + 0.1]
    values = parameters.to_params(np.array(near))
    spans = {"eps": parameters.eps, "alpha": parameters.shape, "sigma": parameters.sigma}
    own = (
        name
        for name in parameters.family.by_class
        if np.ptp(values[:, spans[name]], 0).max() > _MOVES
    )
    return Plateau(float(np.exp(low)), float(np.exp(high)), next(own, ""))
