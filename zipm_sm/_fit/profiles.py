"""The profile likelihood of a fit: theta's set, the limits of other quantities, and the curve.

Every number is a function of the data and the arguments alone, so each is computed in one way,
whatever was asked before:

- Theta's 95% set comes first. It starts from the fit and from the default search.
- All else starts from the top at which that set ended.
- Limits check one another, so they are found in fixed batches: those of a summary, those of the
  coefficients, and whatever else one call asks for.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import chain, combinations

import numpy as np

from .._arguments import normal_quantile
from .._array import Array
from .._exceptions import RemovedDataError, warn
from .._likelihood.parameters import Parameters
from .._likelihood.quantity import Quantity, all_but_slopes, of_parameter, of_ratio
from .._parallel import progress
from .._present import fit_words
from .._search import boundary
from .._search.search import default_search, search_from
from .._uncertainty import curve
from .._uncertainty.confidence_set import Pieces, ThetaSet, theta_set
from .._uncertainty.effort import Effort
from .._uncertainty.intervals import profile_intervals
from .._uncertainty.profile import Profile, from_the_top
from .findings import Findings, Top

USUAL_ALPHA = 0.05
_MEANS_DIFFER = 0.03  # in the logarithm, from where a ratio of means is shown beside the medians'
_REPLICATES_TRIED = 5  # as starts on the real data, of those that fit it best


@progress("Profiling")
def usual_profile(findings: Findings) -> tuple[Profile, ThetaSet | None]:
    """Return the profile that all others start from, and with two classes theta's 95% set."""
    if "profile" not in findings.unsaved:
        spec = findings.fit.spec
        profile = Profile(spec.working, spec.focal, [findings.fit.estimate.point])
        found: tuple[Profile, ThetaSet | None]
        if spec.family.n_classes == 2:
            found = from_the_top(profile, partial(theta_set, z=normal_quantile(USUAL_ALPHA)))
        else:
            found = from_the_top(profile, lambda _: (None, []))
        findings.unsaved["profile"] = found
        findings.cache.effort = found[0].effort
    return findings.unsaved["profile"]


def effort(findings: Findings) -> Effort | None:
    """Return how thoroughly the profile is searched, or None if that went with the data."""
    if findings.cache.effort is None and findings.has_rows:
        usual_profile(findings)
    return findings.cache.effort


# Theta


@progress("Profiling")
def set_of_log_theta(findings: Findings, alpha: float) -> tuple[Profile, ThetaSet]:
    """Return the set with the path to it, and the profile at whose top it ended."""
    findings.fit.spec.need_two_classes("The profile likelihood of theta")
    profile, usual = usual_profile(findings)
    if usual and alpha == USUAL_ALPHA:
        return profile, usual
    return from_the_top(profile, partial(theta_set, z=normal_quantile(alpha)))


def confidence_set(findings: Findings, alpha: float) -> Pieces:
    """Return the pieces of theta's profile set."""
    normal_quantile(alpha)
    if alpha not in findings.cache.sets:
        profile, found = set_of_log_theta(findings, alpha)
        findings.cache.sets[alpha] = [(low, high) for low, high in np.exp(found.pieces).tolist()]
        _keep_top(findings, ("set", alpha), profile)
    return list(findings.cache.sets[alpha])


@progress("Profiling")
def profile_loglike(findings: Findings, log_theta: Array) -> Array:
    """Return the profile. It builds on the 95% set, so that the two cannot disagree."""
    profile, usual = set_of_log_theta(findings, USUAL_ALPHA)
    loglike, trials = curve.curve(profile, log_theta, usual.path)
    higher = profile.higher_maximum(trials)
    _warn_of(findings, _as_top(findings, profile.best if higher is None else higher))
    return loglike + profile.working.constant


@progress("Profiling")
def plateau(findings: Findings) -> curve.Plateau | None:
    """Return the stretch over which theta's profile is flat, if it has one."""
    cache = findings.cache
    if cache.plateau is None and findings.has_rows:
        cache.plateau = curve.plateau(*set_of_log_theta(findings, USUAL_ALPHA)) or ()
    return curve.Plateau(*cache.plateau) if cache.plateau else None


# Other quantities


def class_pairs(parameters: Parameters) -> list[tuple[int, int]]:
    """Return the numerator and the denominator of each ratio."""
    pairs = combinations(range(parameters.n_classes), 2)
    return [(a, b) if parameters.n_classes == 2 else (b, a) for a, b in pairs]


def means_differ(findings: Findings) -> bool:
    """Tell whether some ratio of mean rates is noticeably not that of the median groups."""
    parameters, point = findings.fit.spec.parameters, findings.fit.estimate.point
    variances = point[parameters.sigma] ** 2
    has_events = np.isfinite(point[parameters.rates]).all()
    return bool(has_events and len(variances) > 1 and np.ptp(variances) / 2 > _MEANS_DIFFER)


def of_a_summary(findings: Findings) -> list[Quantity]:
    """Return the quantities whose limits a summary shows, apart from theta."""
    parameters = findings.fit.spec.parameters
    quantities, pairs = all_but_slopes(parameters), class_pairs(parameters)
    if parameters.n_classes > 2:
        quantities += [of_ratio(parameters, *pair) for pair in pairs]
    if means_differ(findings):
        quantities += [of_ratio(parameters, *pair, mean=True) for pair in pairs]
    return quantities


def profile_limits(findings: Findings, quantities: Sequence[Quantity], alpha: float) -> Array:
    """Return each quantity's profile limits, as the user knows them."""
    normal_quantile(alpha)
    parameters, cached = findings.fit.spec.parameters, findings.cache.limits
    others, found = {one.key: one for one in quantities}, {}

    if parameters.n_classes == 2 and (key := of_ratio(parameters, 0, 1).key) in others:
        del others[key]
        pieces = confidence_set(findings, alpha)
        with np.errstate(divide="ignore"):
            found[key] = np.log([pieces[0][0], pieces[-1][1]])

    coefficients = [of_parameter(parameters, i) for i in range(parameters.size)[parameters.slopes]]
    for name, batch in (("summary", of_a_summary(findings)), ("coefficients", coefficients)):
        wanted = [one.key for one in batch if others.pop(one.key, None)]
        if any((alpha, *key) not in cached for key in wanted):
            for one, limits in zip(batch, _find_limits(findings, name, batch, alpha), strict=True):
                cached.setdefault((alpha, *one.key), tuple(limits.tolist()))
        found |= {key: np.array(cached[(alpha, *key)]) for key in wanted}

    if others:
        found |= zip(others, _of_one_call(findings, list(others.values()), alpha), strict=True)
    return np.sort(np.reshape([one.to_user(found[one.key]) for one in quantities], (-1, 2)))


def can_profile(findings: Findings, quantities: Sequence[Quantity], alpha: float) -> bool:
    """Tell whether those limits can still be found, or were kept when the data was removed."""
    if not findings.has_rows:
        try:
            profile_limits(findings, quantities, alpha)
        except RemovedDataError:
            return False
    return True


def _of_one_call(findings: Findings, batch: list[Quantity], alpha: float) -> Array:
    """Return the limits of a batch that is cached as a whole, under all its keys in a row."""
    cached, key = findings.cache.limits, (alpha, *chain.from_iterable(one.key for one in batch))
    if key not in cached:
        singly = [cached.get((alpha, *one.key)) for one in batch]
        if not findings.has_rows and all(singly):  # as format 4 kept them
            return np.array(singly)
        cached[key] = tuple(_find_limits(findings, None, batch, alpha).ravel().tolist())
    return np.reshape(cached[key], (-1, 2))


@progress("Profiling")
def _find_limits(
    findings: Findings, name: str | None, batch: Sequence[Quantity], alpha: float
) -> Array:
    work = partial(profile_intervals, quantities=batch, z=normal_quantile(alpha))
    profile, limits = from_the_top(usual_profile(findings)[0], work)
    _keep_top(findings, (name, alpha), profile)
    return limits


# Higher maxima


def higher_maximum(
    findings: Findings, alpha: float = USUAL_ALPHA, *, of_set: bool, of_limits: bool
) -> Top | None:
    """Return the highest maximum above the fit's, if the default search has one.

    Those that theta's set and the summary's limits meet may be asked for too.
    """
    cache, spec = findings.cache, findings.fit.spec
    if findings.has_rows and cache.top is None:
        cache.top = _as_top(findings, default_search(spec.working).points[0])
    tops = [cache.top]
    if of_set and spec.family.n_classes == 2 and (findings.has_rows or alpha in cache.sets):
        confidence_set(findings, alpha)
        tops.append(cache.tops.get(("set", alpha)))
    if of_limits and can_profile(findings, of_a_summary(findings), alpha):
        profile_limits(findings, of_a_summary(findings), alpha)
        tops.append(cache.tops.get(("summary", alpha)))
    return max(filter(None, tops), default=None)


def try_as_starts(findings: Findings, points: Array) -> None:
    """Warn if the maxima of resampled tables lead to a higher one on the real table."""
    working = findings.fit.spec.working
    points = boundary.restartable(working.parameters, points[~np.isnan(points).any(axis=1)])
    order = np.argsort(np.ptp(points[:, working.parameters.rates], axis=1))
    # One from each stretch of the rates' ratio: the best overall would all be next to the fit.
    stretches = np.array_split(points[order], min(_REPLICATES_TRIED, len(points)))
    starts = [part[working.likelihood.ranking_loglike(part).argmax()] for part in stretches]
    _warn_of(findings, _as_top(findings, search_from(working, np.array(starts)).points[0]))


def is_above_the_fit(findings: Findings, point: Array) -> bool:
    """Tell whether a point has a higher likelihood than the fit."""
    likelihood = findings.fit.spec.working.likelihood
    if np.array_equal(point, findings.fit.estimate.point):
        return False
    return bool(
        likelihood.is_higher(*likelihood.loglike(np.array([point, findings.fit.estimate.point])))
    )


def _as_top(findings: Findings, point: Array) -> Top | None:
    if not is_above_the_fit(findings, point):
        return None
    spec = findings.fit.spec
    llf = spec.working.likelihood.loglike(point[None])[0] + spec.working.constant
    params = spec.parameters.to_params(spec.parameters.orient(point, spec.focal))
    return Top(float(llf), params.tolist())


def _keep_top(findings: Findings, key: tuple[str | None, float], profile: Profile) -> None:
    if top := _as_top(findings, profile.best):
        findings.cache.tops[key] = top
        _warn_of(findings, top)


def _warn_of(findings: Findings, top: Top | None) -> None:
    """Warn, unless the user chose the start or has been told that the fit did not converge."""
    estimate = findings.fit.estimate
    if top and estimate.converged and estimate.settings.start_params is None:
        warn(fit_words.higher_maximum(*top))
