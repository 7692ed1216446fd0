"""The four mixtures: two count laws, each with and without lost counts."""

from __future__ import annotations

from .._likelihood.law import NEGATIVE_BINOMIAL
from .building import PARAMETERS
from .mixture import Mixture

_CLASSES = """A group is in the focal class, with rate ``mu``, with probability ``pi``, and
    otherwise has rate ``nu``. The target is ``theta = mu / nu``."""
_LOST = "Each count is kept with probability ``eps``, and otherwise recorded as 0."
_ALPHA = "A count with mean m has the variance ``m + alpha * m**2``, as in statsmodels' NB2."
_NOTES = r"""
    Notes
    -----
    With :math:`n_{ij}` the counts of group j and :math:`t_{ij}` their exposures, the likelihood
    of the basic model [1]_ is

    .. math::
        \prod_j \Big( \pi \prod_i f(n_{ij}; t_{ij} \mu)
        + (1 - \pi) \prod_i f(n_{ij}; t_{ij} \nu) \Big),
        \qquad f(n; m) = \varepsilon g(n; m) + (1 - \varepsilon) [n = 0].

    Here g is the Poisson or the negative binomial law with mean m, and :math:`\varepsilon = 1`
    without zero inflation.

    References
    ----------
    .. [1] Pearce, M. and Perlman, M. D. (2025). Estimating the ratio of means in a zero-inflated
       Poisson mixture model. Stats 8(3), 55. doi:10.3390/stats8030055

    Examples
    --------"""


class PoissonMixture(Mixture):
    __doc__ = f"""A finite mixture of Poisson counts: each group is in one of two latent classes.

    {_CLASSES}
    {PARAMETERS}{_NOTES}
    >>> from zipm_sm import PoissonMixture, simulate
    >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, rng=0)
    >>> results = PoissonMixture.from_formula("count ~ 1", data, groups="group").fit()
    >>> results.params.round(2).to_dict()
    {{'pi': 0.2, 'mu': 9.87, 'nu': 4.8}}
    """
    __module__ = "zipm_sm"


class ZIPM(Mixture):
    __doc__ = f"""A zero-inflated Poisson mixture: two latent classes, and counts lost as zeros.

    {_CLASSES}
    {_LOST}
    {PARAMETERS}{_NOTES}
    >>> from zipm_sm import ZIPM, simulate
    >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
    >>> results = ZIPM.from_formula("count ~ 1", data, groups="group").fit()
    >>> results.params.round(2).to_dict()
    {{'pi': 0.21, 'eps': 0.64, 'mu': 9.78, 'nu': 4.86}}
    """
    __module__ = "zipm_sm"
    _inflated = True


class NegativeBinomialMixture(Mixture):
    __doc__ = f"""A finite mixture of overdispersed counts: two latent negative binomial classes.

    {_CLASSES}
    {_ALPHA}
    {PARAMETERS}{_NOTES}
    >>> from zipm_sm import NegativeBinomialMixture, simulate
    >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, alpha=0.1, rng=0)
    >>> results = NegativeBinomialMixture.from_formula("count ~ 1", data, groups="group").fit()
    >>> results.params.round(2).to_dict()
    {{'pi': 0.21, 'mu': 9.37, 'nu': 4.8, 'alpha': 0.12}}
    """
    __module__ = "zipm_sm"
    _law = NEGATIVE_BINOMIAL


class ZINBM(Mixture):
    __doc__ = f"""A zero-inflated negative binomial mixture: `ZIPM` with overdispersion.

    {_CLASSES}
    {_LOST}
    {_ALPHA}
    {PARAMETERS}{_NOTES}
    >>> from zipm_sm import ZINBM, simulate
    >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, alpha=0.1, rng=0)
    >>> results = ZINBM.from_formula("count ~ 1", data, groups="group").fit()
    >>> results.params.round(2).to_dict()
    {{'pi': 0.26, 'eps': 0.63, 'mu': 8.94, 'nu': 4.86, 'alpha': 0.12}}
    """
    __module__ = "zipm_sm"
    _law = NEGATIVE_BINOMIAL
    _inflated = True
