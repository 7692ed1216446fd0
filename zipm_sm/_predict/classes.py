"""What a fit says of each class."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._fit.estimate import Fit
from .._fit.findings import Findings
from .._likelihood.parameters import Parameters


def class_labels(parameters: Parameters) -> pd.Index:
    """Return "focal" and "other" for two classes, and otherwise their numbers."""
    if parameters.n_classes == 2:
        return pd.Index(parameters.class_names, name="class")
    return pd.Index(np.arange(1, parameters.n_classes + 1), name="class")


def class_titles(parameters: Parameters) -> list[str]:
    """Return the classes as a legend names them."""
    if parameters.n_classes == 1:
        return ["all groups"]
    return [
        f"{name} class" if name.isalpha() else f"class {name}" for name in parameters.class_names
    ]


def class_frame(findings: Findings, quantile: float) -> pd.DataFrame:
    """Return each class's share and rate with their intervals, and the groups assigned to it."""
    fit, (n_groups, mean_prob) = findings.fit, findings.members()
    parameters, point, covariance = fit.spec.parameters, fit.estimate.point, fit.estimate.covariance

    shares = parameters.class_shares(point)
    errors = np.full(parameters.n_classes, np.nan)
    if parameters.has_shares:
        errors = np.sqrt(covariance.variance(parameters.share_contrasts(point)))
    else:  # there is one class, or all are known
        shares = n_groups / n_groups.sum()
    sides = np.array([[-quantile], [quantile]])
    share_limits = special.expit(special.logit(shares) + sides * errors)

    log_rates = parameters.log_rates_at_zero(point)
    errors = np.sqrt(covariance.variance(parameters.rate_contrasts))
    errors[covariance.held[parameters.rates]] = np.nan
    with np.errstate(over="ignore"):
        rates, rate_limits = np.exp(log_rates), np.exp(log_rates + sides * errors)
    columns = {
        "share": shares,
        "share_lower": share_limits[0],
        "share_upper": share_limits[1],
        "rate": rates,
        "rate_lower": rate_limits[0],
        "rate_upper": rate_limits[1],
        "groups": n_groups.astype(np.int64),
        "mean_prob": mean_prob,
    }
    return pd.DataFrame(columns, class_labels(parameters))


def entropy(fit: Fit) -> float:
    """Return how well the groups are told apart: 1 if all are certain, and 0 if none leans."""
    problem = fit.spec.problem
    if problem.parameters.n_classes == 1:
        return np.nan
    doubt = special.entr(problem.class_probs(fit.estimate.point)).sum(axis=0)
    mean = np.average(doubt, weights=problem.counts.group_weights)
    return float(1 - mean / np.log(problem.parameters.n_classes))
