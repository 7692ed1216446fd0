"""What was found, and with its specification the fitted problem that results hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._array import Array
from .._uncertainty.covariance import Covariance
from .._uncertainty.influence import Support
from .specification import ModelSpec


class Settings(NamedTuple):
    """The options of a fit."""

    optimizer: str
    start_params: Array | None = None
    maxiter: int | None = None
    tol: float | None = None
    em_iter: int | str | None = "auto"


class Errors(NamedTuple):
    """How standard errors are to be found."""

    cov_type: str = "nonrobust"
    use_t: bool = False
    clusters: tuple[Array, ...] = ()  # that of each group, in one way or two
    use_correction: bool = True


@dataclass(frozen=True)
class Estimate:
    """A fitted point in the working scale."""

    point: Array
    llf: float
    gain: float  # log-likelihood above one class fewer; NaN for `PoissonRatio`
    converged: bool
    covariance: Covariance
    settings: Settings
    cov_type: str = "nonrobust"
    n_clusters: int = 0  # independent units behind the covariance
    use_t: bool = False
    support: Support | None = None  # for a sandwich
    clusters: tuple[Array, ...] = ()
    use_correction: bool = True
    # The iterations of EM and of Newton's method. Formats 1 to 4 did not keep them.
    iterations: tuple[int, int] | None = None

    @property
    def errors(self) -> Errors:
        """How its standard errors were found."""
        return Errors(self.cov_type, self.use_t, self.clusters, self.use_correction)


@dataclass(frozen=True)
class Fit:
    """A model, its data and its estimate."""

    spec: ModelSpec
    estimate: Estimate

    @property
    def aic(self) -> float:
        """Akaike's criterion, charging for every parameter."""
        return 2 * (self.spec.parameters.size - self.estimate.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of counts for the size of the sample."""
        return math.log(self.spec.layout.nobs) * self.spec.parameters.size - 2 * self.estimate.llf
