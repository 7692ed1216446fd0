"""The options of ``fit`` that all models take: statsmodels' habits, and the covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._arguments import choice, refuse_keywords, switch
from .._fit.fit import Errors
from .._fit.specification import ModelSpec
from .._input.dataset import read_clusters

_SIGNATURE = ("start_params", "method", "maxiter", "tol", "n_starts", "cov_type", "cov_kwds")
# These steer statsmodels' own optimisers and their output; here they change nothing.
_HABITS = ("full_output", "retall", "skip_hessian", "gtol", "pgtol", "xtol", "ftol", "maxfun")


def check_keywords(given: Mapping[str, Any]) -> None:
    """Refuse a keyword that ``fit`` does not know, and a callback."""
    known = (*_SIGNATURE, "use_t", "em_iter", "disp", "warn_convergence", "callback", *_HABITS)
    refuse_keywords("fit", given, known)
    if given.get("callback") is not None:
        raise ValueError(
            "callback does not apply, as all starts advance together. The path of the best one "
            "is in mle_retvals['llf_trace']."
        )


def errors(
    spec: ModelSpec, cov_type: Any, cov_kwds: Mapping[str, Any] | None, use_t: bool | None
) -> Errors:
    """Return the options of the covariance, once they are known to be valid."""
    cov_type = choice("cov_type", cov_type, ("nonrobust", "robust", "HC0", "cluster"))
    use_t = switch("use_t", use_t)
    if cov_type == "cluster":
        refuse_keywords("cov_kwds", cov_kwds or {}, ("groups", "use_correction"))
        if not cov_kwds or "groups" not in cov_kwds:
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': the clusters}.")
        clusters = tuple(read_clusters(spec.dataset, cov_kwds["groups"]))
        use_correction = switch("use_correction", cov_kwds.get("use_correction", True))
        return Errors(cov_type, use_t, clusters, use_correction)
    if cov_kwds:
        raise ValueError(f"cov_kwds applies to cov_type='cluster' only, not to {cov_type!r}.")
    return Errors(cov_type, use_t)
