"""The sentences for a report, from a fit whose verdict allows one."""

from __future__ import annotations

from typing import Any

from .._arguments import normal_quantile
from .._checks.diagnosis import CLASS_CHECKS
from .._fit.findings import Findings
from .._predict.classes import class_frame
from .._predict.limits import Level
from .._predict.ratios import means_differ, rate_ratios
from .._present import statement_words as words


def for_a_report(findings: Findings, alpha: float) -> str:
    """Say what was fitted, what it shows, and what was checked."""
    spec = findings.fit.spec
    family, layout = spec.family, spec.layout
    ingredients = family.ingredients
    sentences = [
        words.model(family.n_classes, ingredients, family.by_class, layout.nobs, layout.n_groups)
    ]
    if family.n_classes > 1 and not family.labels:
        statistics = (findings.check(name).statistic for name in CLASS_CHECKS)
        sentences.append(words.evidence(family.n_classes, *statistics))
    sentences += _estimates(findings, alpha)
    sentences += [words.MODEL_BASED] * (findings.fit.estimate.cov_type != "nonrobust")
    return " ".join([*sentences, words.checks(family.n_classes)])


def _estimates(findings: Findings, alpha: float) -> list[str]:
    spec, level = findings.fit.spec, Level(alpha, normal_quantile(alpha), profile=True)
    if spec.family.n_classes == 1:
        rate, *limits = class_frame(findings, level)[["rate", "rate_lower", "rate_upper"]].iloc[0]
        return [words.one_rate(rate, limits, spec.layout.sources, "rate" in spec.layout.names)]

    def ratios(mean: bool) -> list[Any]:
        rows = rate_ratios(findings, level, mean).drop(columns="std err").iterrows()
        return [(*pair, *row) for pair, row in rows]

    shares = spec.parameters.class_shares(findings.fit.estimate.point).tolist()
    at_average, has_means = "theta" in spec.layout.names, means_differ(findings)
    if spec.family.n_classes > 2:
        said = [words.shares(shares), words.ratios(ratios(False), "median rates", at_average)]
        return [*said, words.ratios(ratios(True), "mean rates", at_average)] if has_means else said
    focal = words.focal_class(spec.focal, spec.layout.class_names, shares[0])
    said = [words.theta(focal, ratios(False)[0][2], findings.confidence_set(alpha), at_average)]
    if flat := findings.plateau():
        said.append(words.plateau(flat.low, flat.high))
    return [*said, words.ratio_of_means(*ratios(True)[0][2:])] if has_means else said
