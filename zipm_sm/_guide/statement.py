"""The sentences for a report, from a fit whose verdict allows one."""

from __future__ import annotations

import numpy as np

from .._arguments import normal_quantile
from .._checks.diagnosis import CLASS_CHECKS
from .._fit.findings import Findings
from .._predict.classes import class_frame
from .._predict.ratios import rate_ratios
from .._present import statement_words as words


def for_a_report(findings: Findings, alpha: float) -> str:
    """Say what was fitted, what it shows, and what was checked."""
    spec = findings.fit.spec
    family, layout = spec.family, spec.layout
    ingredients = ["eps"] * family.inflated + family.option_names
    sentences = [
        words.model(family.n_classes, ingredients, family.by_class, layout.nobs, layout.n_groups)
    ]
    if family.n_classes > 1 and not family.labels:
        statistics = (findings.check(name).statistic for name in CLASS_CHECKS)
        sentences.append(words.evidence(family.n_classes, *statistics))
    sentences += _estimates(findings, alpha)
    return " ".join([*sentences, words.checks(family.n_classes)])


def _estimates(findings: Findings, alpha: float) -> list[str]:
    fit, quantile = findings.fit, normal_quantile(alpha)
    spec, classes = fit.spec, class_frame(findings, quantile)
    if spec.family.n_classes == 1:
        rate, *limits = classes[["rate", "rate_lower", "rate_upper"]].iloc[0]
        return [words.one_rate(rate, limits, spec.layout.sources, "rate" in spec.layout.names)]
    at_average = "theta" in spec.layout.names
    if spec.family.n_classes > 2:
        rows = rate_ratios(fit, quantile).drop(columns="std err").iterrows()
        ratios = [(*pair, *row) for pair, row in rows]
        return [words.shares(classes["share"].tolist()), words.ratios(ratios, at_average)]
    theta = float(np.exp(spec.parameters.log_theta(fit.estimate.point)))
    focal = words.focal_class(spec.focal, spec.layout.class_names, classes["share"].iloc[0])
    said = [words.theta(focal, theta, findings.confidence_set(alpha), at_average)]
    return said + [words.MODEL_BASED] * (fit.estimate.cov_type != "nonrobust")
