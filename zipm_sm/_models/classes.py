"""The four mixtures: two count laws, each with and without lost counts."""

from __future__ import annotations

from .._likelihood.negative_binomial import NEGATIVE_BINOMIAL
from .building import PARAMETERS
from .mixture import Mixture

_CLASSES = """A group is in the focal class, with rate ``mu``, with probability ``pi``, and
    otherwise has rate ``nu``. The target is ``theta = mu / nu``."""
_LOST = "Each count is kept with probability ``eps``, and otherwise recorded as 0."
_ALPHA = "A count with mean m has the variance ``m + alpha * m**2``, as in statsmodels' NB2."


class PoissonMixture(Mixture):
    __doc__ = f"""Counts from groups in two hidden Poisson classes.

    {_CLASSES}
    {PARAMETERS}"""
    __module__ = "zipm_sm"


class ZIPM(Mixture):
    __doc__ = f"""A zero-inflated Poisson mixture: two hidden classes, and counts lost as zeros.

    {_CLASSES}
    {_LOST}
    {PARAMETERS}"""
    __module__ = "zipm_sm"
    _inflated = True


class NegativeBinomialMixture(Mixture):
    __doc__ = f"""Counts from groups in two hidden classes, with scatter from visit to visit.

    {_CLASSES}
    {_ALPHA}
    {PARAMETERS}"""
    __module__ = "zipm_sm"
    _law = NEGATIVE_BINOMIAL


class ZINBM(Mixture):
    __doc__ = f"""A zero-inflated negative binomial mixture: `ZIPM` with more scatter.

    {_CLASSES}
    {_LOST}
    {_ALPHA}
    {PARAMETERS}"""
    __module__ = "zipm_sm"
    _law = NEGATIVE_BINOMIAL
    _inflated = True
