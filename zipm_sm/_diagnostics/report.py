"""The text of a report, from a fit whose verdict allows one.

Every number in it is one that a public method returns. docs/checking.md lists those methods.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arguments import normal_quantile
from .._fit import notes
from .._fit.fit import Fit
from .._likelihood.quantity import of_rate, of_ratio
from .._predict.frames import Level, class_frame, overall_shares, rate_ratios
from .._profile import limits
from .._typing import Array
from . import findings, report_text
from .checks import CLASS_CHECKS
from .class_number import cutoff
from .findings import measured_check, run_check
from .report_text import Design, Effect, Ratio

_MOST_IN_A_SENTENCE = 3  # covariates; more go into a table


class Statement(NamedTuple):
    """Sentences, and the rows of a table that follows them. The first row is its header."""

    text: str
    table: list[list[str]]


def for_a_report(fit: Fit, alpha: float, assume_classes: bool, wald_limits: Array) -> Statement:
    """Say what was fitted, what shows its classes, and what it estimates."""
    spec, design = fit.spec, _design(fit)
    level, family = Level(alpha, normal_quantile(alpha), profile=True), spec.family
    sentences = [report_text.model(design, family.extra_terms, family.by_class)]
    sentences += report_text.covariates(spec.layout.names, spec.layout.sources)
    sentences += _evidence(fit, assume_classes)
    if design.psi < 1:
        sentences.append(report_text.occupancy(design))
    if family.n_classes == 1:
        sentences += _rate(fit, design, level)
    else:
        sentences += _ratios(fit, design, level)
        if run_check(fit, "lognormal").flagged:
            sentences.append(findings.not_lognormal(family.n_classes))

    effects, table = _effects(fit, wald_limits), []
    if len(effects) > _MOST_IN_A_SENTENCE or any(one.part != "rate" for one in effects):
        sentences.append(report_text.SEE_TABLE)
        table = report_text.table_of_effects(effects, design)
    elif effects:
        sentences.append(report_text.rate_ratios(effects))
    if fit.cov_type != "nonrobust":
        sentences.append(report_text.under_a_sandwich(has_wald_intervals=bool(effects)))
    return Statement(" ".join(sentences), table)


def _design(fit: Fit) -> Design:
    spec, point = fit.spec, fit.point
    parameters, layout = spec.parameters, spec.layout
    known = "none" if not spec.family.labels else "all" if all_are_known(fit) else "some"
    psi = float(parameters.probability(point, parameters.psi)[0])
    has_lost_counts = bool((parameters.probability(point, parameters.eps) < 1).any())
    return Design(
        nobs=layout.nobs,
        n_groups=layout.n_groups,
        n_classes=parameters.n_classes,
        known=known,
        focal=spec.focal,
        labels=layout.class_names,
        psi=psi,
        has_structural_zeros=has_lost_counts or (psi < 1 and layout.nobs == layout.n_groups),
        has_coefs_by_class="theta" in layout.names,
    )


def _evidence(fit: Fit, assume_classes: bool) -> list[str]:
    """Say what the counts show of the number of classes."""
    family = fit.spec.family
    n_classes, shown = family.n_classes, findings.classes_shown(fit)
    if family.labels:
        return [report_text.assumed(n_classes, shown)] if shown > n_classes else []
    said = [report_text.assumed(n_classes, shown)] if assume_classes else []
    if n_classes == 1 and shown == 1:
        statistic = measured_check(fit, "more_classes").statistic
        if statistic > cutoff(2, 0):
            return [*said, report_text.second_class_without_a_peak(statistic)]
        if run_check(fit, "lognormal").flagged:
            return [*said, findings.not_lognormal(1)]
        return [*said, report_text.no_gain_from_a_second_class(statistic)]
    if assume_classes:
        return said
    fewer, peaks = (run_check(fit, name) for name in CLASS_CHECKS)
    if peaks.way:
        return [report_text.distinct_peaks(n_classes, peaks.statistic)]
    return [report_text.better_than_fewer(n_classes, fewer.statistic)]


def _rate(fit: Fit, design: Design, level: Level) -> list[str]:
    """Give the rate of one class. With covariates it would be an intercept, and is left out."""
    spec = fit.spec
    if "rate" in spec.layout.names:
        return []
    mean = of_rate(spec.parameters, 0, mean=True)
    of_mean = design.has_single_counts and limits.can_profile(fit, [mean], level.alpha)
    rate = class_frame(fit, level, of_mean)[["rate", "rate_lower", "rate_upper"]].iloc[0]
    has_exposure = bool({"exposure", "offset"} & set(spec.layout.sources))
    return [report_text.one_rate(design, rate.tolist(), of_mean, has_exposure)]


def _ratios(fit: Fit, design: Design, level: Level) -> list[str]:
    """Give the classes' shares, and the ratios of their medians or, in single counts, means."""
    parameters = fit.parameters
    means = [of_ratio(parameters, *pair, mean=True) for pair in limits.class_pairs(parameters)]
    # In single counts alpha and sigma trade, so a median is poorly known where the mean is not.
    means_first = design.has_single_counts and limits.can_profile(fit, means, level.alpha)
    kinds = [means_first, not means_first] if limits.means_differ(fit) else [means_first]
    ratios = [_neighbouring_ratios(fit, level, of_means) for of_means in kinds]
    # Groups that were picked for their class say nothing of how common it is.
    shares = overall_shares(fit)
    has_pi = fit.spec.family.labels != "reference" and not np.isnan(shares).any()

    said = [report_text.shares(design, shares.tolist())] if has_pi else []
    said += [report_text.ratios(design, one, is_first=one is ratios[0]) for one in ratios]
    if parameters.n_classes == 2 and design.known == "none":
        pieces = limits.confidence_set(fit, level.alpha)
        if pieces[0][0] < 1 < pieces[-1][1] and not any(low <= 1 <= high for low, high in pieces):
            return [*said, report_text.EITHER_IS_HIGHER]
    return said + report_text.caveats(design, ratios[0])


def _neighbouring_ratios(fit: Fit, level: Level, of_means: bool) -> list[Ratio]:
    """Return the ratio of two classes, or that of each class to the next lower one."""
    frame = rate_ratios(fit, level, of_means).drop(columns="std err")
    if fit.spec.family.n_classes > 2:
        return [
            Ratio(f"class {above} to class {below}", of_means, ratio, [(low, high)])
            for (above, below), (ratio, low, high) in frame.iterrows()
            if above == below + 1
        ]
    ratio, low, high = frame.iloc[0]
    pieces = [(low, high)] if of_means else limits.confidence_set(fit, level.alpha)
    is_arbitrary = notes.theta_is_arbitrary(fit)
    return [Ratio("", of_means, np.nan if is_arbitrary else ratio, pieces)]


def _effects(fit: Fit, wald_limits: Array) -> list[Effect]:
    """Return the exponential of each coefficient with its limits, or NaN if it has none."""
    parameters, effects = fit.parameters, []
    params, separated = parameters.to_params(fit.point), notes.separated_parts(fit)
    for part in ("rate", "theta", "pi", "eps"):
        for i in range(parameters.size)[getattr(parameters, f"{part}_coefs")]:
            with np.errstate(over="ignore"):
                values = np.exp([params[i], *wald_limits[i]])
            if part in separated or np.isnan(values).any():
                values[:] = np.nan
            name = parameters.names[i] if part == "rate" else parameters.names[i][len(part) + 1 :]
            effects.append(Effect(part, name, *values.tolist()))
    return effects


def all_are_known(fit: Fit) -> bool | None:
    """Tell whether every group has a label. It is None if that was lost with the data."""
    return fit.stored_or_none(
        "all_are_known", lambda: bool(fit.working.counts.known_classes(2).any(axis=0).all())
    )
