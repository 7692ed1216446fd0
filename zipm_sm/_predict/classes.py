"""What a fit says of each class."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._fit import profiles
from .._fit.fit import Fit
from .._likelihood.parameters import Parameters
from .._likelihood.quantity import of_rate, of_share
from .._typing import Array
from .limits import Level, estimates


def class_labels(parameters: Parameters) -> pd.Index:
    """Return "focal" and "other" for two classes, and otherwise their numbers."""
    if parameters.n_classes == 2:
        return pd.Index(parameters.class_names, name="class")
    return pd.Index(np.arange(1, parameters.n_classes + 1), name="class")


def product_index(rows: pd.Index, classes: pd.Index) -> pd.MultiIndex:
    """Return an index with each row once for each class. Either may have several levels."""
    outer = rows.repeat(len(classes))
    inner = classes[np.tile(np.arange(len(classes)), len(rows))]
    levels = [one.get_level_values(i) for one in (outer, inner) for i in range(one.nlevels)]
    return pd.MultiIndex.from_arrays(levels)


def class_titles(parameters: Parameters) -> list[str]:
    """Return the classes as a legend names them."""
    if parameters.n_classes == 1:
        return ["all groups"]
    return [
        f"{name} class" if name.isalpha() else f"class {name}" for name in parameters.class_names
    ]


def class_frame(fit: Fit, level: Level, mean: bool = False) -> pd.DataFrame:
    """Return each class's share and rate with their intervals, and the groups assigned to it."""
    parameters, (n_groups, mean_prob, _) = fit.parameters, class_members(fit)
    classes = range(parameters.n_classes)
    rates = [of_rate(parameters, k, mean) for k in classes]
    if not parameters.has_shares:  # there is one class, or all are known
        shares = np.vstack([n_groups / n_groups.sum(), np.full((2, len(classes)), np.nan)])
    else:
        shares = _shares(fit, level.quantile)
        if level.profile:  # with the rates, as one batch
            quantities = [*(of_share(parameters, k) for k in classes), *rates]
            shares[1:] = profiles.profile_limits(fit, quantities, level.alpha)[: len(classes)].T
    rate = estimates(fit, rates, level)
    columns = {
        **dict(zip(("share", "share_lower", "share_upper"), shares, strict=True)),
        "rate": rate.value,
        "rate_lower": rate.lower,
        "rate_upper": rate.upper,
        "groups": n_groups.astype(np.int64),
        "mean_prob": mean_prob,
        "overall_share": overall_shares(fit),
    }
    return pd.DataFrame(columns, class_labels(parameters))


def overall_shares(fit: Fit) -> Array:
    """Return each class's expected share of the occupied groups of the fit, given their counts."""
    spec, expected = fit.spec, class_members(fit)[2]
    # Where those were not saved: without such complications they equal the mixing proportions.
    if np.isnan(expected).any() and not (spec.scale.pi.names or spec.family.predicts_with_labels):
        return spec.parameters.class_shares(fit.point)
    return expected / expected.sum()


def _shares(fit: Fit, quantile: float) -> Array:
    """Return the shares of the classes, and Wald's lower and upper limits for their logits."""
    parameters, point = fit.parameters, fit.point
    shares = parameters.class_shares(point)
    errors = np.sqrt(fit.covariance.variance(parameters.share_contrasts(point)))
    limits = special.expit(special.logit(shares) + np.outer([-quantile, quantile], errors))
    return np.vstack([shares, limits])


def class_members(fit: Fit) -> Array:
    """Return three rows, with a column for each class.

    They are the number of groups that are most probably occupied and in that class, their mean
    probability of that, and the expected number of occupied groups in the class.
    """
    if "members" not in fit.store:
        working, weights = fit.working, fit.working.counts.group_weights
        probs_at = working.occupied_probs if working.family.empty_groups else working.class_probs
        probs = probs_at(fit.point)
        is_likeliest = probs.argmax(axis=0) == np.arange(len(probs))[:, None]
        assigned = is_likeliest * (probs.sum(axis=0) > 0.5) * weights
        with np.errstate(invalid="ignore"):
            mean_prob = (assigned * probs).sum(axis=1) / assigned.sum(axis=1)
        fit.store["members"] = np.array([assigned.sum(axis=1), mean_prob, probs @ weights])
    return fit.store["members"]
