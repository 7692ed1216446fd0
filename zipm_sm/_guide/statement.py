"""The sentences for a report, from a fit whose verdict allows one."""

from __future__ import annotations

from typing import Any

from .._arguments import normal_quantile
from .._checks.diagnosis import CLASS_CHECKS
from .._fit.findings import Findings
from .._predict.classes import class_frame
from .._predict.limits import Level
from .._predict.ratios import means_differ, rate_ratios
from .._present import check_words
from .._present import statement_words as words
from . import misfits


def for_a_report(findings: Findings, alpha: float, assume_classes: bool) -> str:
    """Say what was fitted, what it shows, and what was checked."""
    spec = findings.fit.spec
    family, layout = spec.family, spec.layout
    ingredients = family.ingredients
    sentences = [
        words.model(family.n_classes, ingredients, family.by_class, layout.nobs, layout.n_groups)
    ]
    if assume_classes and not family.labels:
        sentences.append(words.assumed(family.n_classes, misfits.classes_shown(findings)))
    elif family.n_classes > 1 and not family.labels:
        fewer, peaks = (findings.check(name) for name in CLASS_CHECKS)
        if peaks.way:
            sentences.append(words.distinct_peaks(family.n_classes, peaks.statistic))
        else:
            sentences.append(words.better_than_fewer(family.n_classes, fewer.statistic))
    sentences += _estimates(findings, alpha)
    sentences += [words.MODEL_BASED] * (findings.fit.estimate.cov_type != "nonrobust")
    if findings.check("lognormal").flagged:
        sentences.append(check_words.not_lognormal(family.n_classes))
    return " ".join(sentences)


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
