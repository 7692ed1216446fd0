"""What a fit leaves behind, apart from the data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._core.counts import Array
from .._core.covariance import Covariance


@dataclass(frozen=True)
class Estimate:
    """A fitted point in the working scale. The names of the fields are part of the saved format."""

    point: Array
    llf: float
    gain: float  # log-likelihood above one class; NaN where the classes are known
    covariance: Covariance
    cov_type: str
    n_clusters: int  # independent units behind the covariance
    use_t: bool
    retvals: dict[str, Any]
    settings: dict[str, Any]
    findings: dict[Any, Any] = field(default_factory=dict)  # worked out later, and kept

    def state(self) -> dict[str, Any]:
        """Return the fields as they are saved."""
        return {**vars(self), "covariance": vars(self.covariance)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Estimate:
        """Invert `state`."""
        return cls(**{**state, "covariance": Covariance(**state["covariance"])})
