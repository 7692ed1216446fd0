"""What the summary of a fitted mixture shows and says."""

from __future__ import annotations

from typing import Any

from .._present.summary import Summary
from . import notes
from .base import IntervalRows


def mixture_summary(
    results: Any, names: tuple[Any, Any, Any], alpha: float, profile: bool
) -> Summary:
    """Build the summary. `names` are the user's yname, xname and title."""
    model, robust = results.model, results.cov_type != "nonrobust"
    intervals: IntervalRows = [(m, results.theta_conf_int(alpha, m)) for m in ("delta", "log")]
    remarks = [notes.meaning(model)] + [notes.NOT_CONVERGED] * (not results.converged)
    remarks += notes.mixture_edges(results)

    if profile and results._has_finding(("set", alpha)):
        pieces = results.theta_conf_set(alpha)
        label = "profile (model-based)" if robust else "profile"
        intervals += [("and" if i else label, piece) for i, piece in enumerate(pieces)]
        remarks += [notes.BOTH_SIDES] * (pieces[0][0] < 1 < pieces[-1][1])
        remarks += [notes.MODEL_BASED_PROFILE] * robust
    elif profile:
        remarks.append("The data was removed, so there is no profile set at this level.")
    top = results._estimate.findings.get("top", results.llf)
    if top > results.llf + 1e-4 + 1e-12 * abs(top):
        remarks.append(
            f"This fit is a local maximum: the log-likelihood reaches {top:.3f} elsewhere, and the "
            "profile set is measured from there. Fit without start_params, or with more n_starts."
        )
    elif results.mle_settings["start_params"] is not None and not profile:
        remarks.append("The fit began at start_params alone, so it may be a local maximum.")

    if results._has_finding("dispersion") and results._dispersion().is_clear:
        advice = ", or add the covariates that explain it"
        advice += "" if model._inflated else ". If zeros are the cause, use ZIPM"
        remarks.append(notes.overdispersed(results._dispersion().ratio, results.cov_type, advice))
    pi = float(results.params[0])
    remarks += notes.sandwich(results, results.n_groups * min(pi, 1 - pi))
    method = results.mle_settings["optimizer"]
    facts = [
        ("Method", "EM" if method == "em" else method),
        ("Converged", results.converged),
        ("Focal Class", model.focal),
        ("No. Groups", results.n_groups),
    ]
    return results._summary(names, alpha, facts, intervals, remarks)
