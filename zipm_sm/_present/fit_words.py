"""The words that go with a fit: in the notes of its summary, and in its warnings."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from .check_words import listed

_FOCAL = {
    "rare": 'rarer class (focal="rare")',
    "high": 'class with the higher rate (focal="high")',
    "low": 'class with the lower rate (focal="low")',
}
_MEANINGS = {
    "eps": "eps is the share of counts kept; the rest were lost and recorded as zero.",
    "alpha": "alpha is the scatter from visit to visit: a mean m has variance m + alpha m^2.",
    "sigma": "sigma is the standard deviation of log rates within a class; rates are medians.",
    "psi": "psi is the share of groups that are occupied; the rest describes those.",
}
_RATES_UNDER_THETA_FORMULA = (
    "But mu is nu times theta at average covariates, which is not the focal class's rate at 0; "
    "class_frame() has that.",
    "But rate[k] is rate[1] times their ratio at average covariates, which is not class k's rate "
    "at 0; class_frame() has that.",
)
_BOUNDARIES = {
    "eps": ("the zeros without lost counts", 1, "{} fit"),
    "alpha": ("the scatter without alpha", 0, "{} fit"),
    "sigma": ("the differences between groups without sigma", 0, "fit without group_effect"),
    "psi": ("the groups of zeros without empty ones", 1, "fit without empty_groups"),
}

_TRADED = {
    "eps": ("a class's zeros may be lost counts or a low rate", "lose counts"),
    "alpha": ("a class's zeros may be its scatter or a low rate", "scatter between visits"),
    "sigma": ("a class may be wide, or narrow and further off", "vary between groups"),
}

_DROPPED = {
    "missing": ("row", "dropped for missing values"),
    "unexposed": ("row", "dropped for having exposure 0 and count 0"),
    "weightless": ("row", "dropped for having weight 0"),
    "empty": ("empty cell", "dropped as visits not made"),
}

DETECTIONS = (
    "Every count is 0 or 1. If these are detections rather than counts, this model does not "
    "apply: use an occupancy model."
)
NO_ZEROS = (
    "The table has no zero at all. If rows with a count of 0 were left out, put them back: "
    "without them the rates and theta are biased."
)
NO_BOOTSTRAP = (
    "One rate is 0, so no replicate has events in that class, and the bootstrap gives no "
    "interval. If the counts give a one-sided limit, the profile set has it."
)
PER_UNIT = (
    "The design matrix came without an exposure or offset, so these predictions are per unit of "
    "exposure. Pass exposure= for counts."
)
MARGINS = "Effects are on the mean count per unit of exposure, over all classes."
SEE_SUMMARY = "summary() has the intervals, and the checks that say whether to trust this fit."
REFERENCE = "The labelled groups were picked for their class, so pi rests on the others alone."
NOT_CONVERGED = (
    "The fit did not converge, so neither the estimates nor their standard errors can be "
    "trusted. Raise maxiter, or try other start_params."
)
RATIO_UNDER_A_SANDWICH = (
    "The likelihood ratio test assumes the model's own scatter, and does not use the sandwich "
    "covariance. wald_test does."
)
NOT_AT_MAXIMA = (
    "A fit has not converged, or the wider one is below the smaller, so this test cannot be "
    "trusted. Refit with more n_starts."
)
NEGATIVE_LIMIT = "The delta interval reaches below 0, where theta cannot be. Do not use it."
INCLUDES_ONE = (
    "The profile set includes 1: the classes may differ in their scatter or their losses alone, "
    "and the data do not show that their median rates differ."
)
BOTH_SIDES = (
    "The profile set lies on both sides of 1: the data cannot tell which class is rarer, so "
    "theta and 1/theta are both plausible, and the delta and log intervals show only one. To "
    'ask how many times higher the high rate is, fit with focal="high".'
)
MODEL_BASED_PROFILE = (
    "The profile set is model-based: it assumes the model's own scatter and is not adjusted to "
    "match the standard errors. The log interval is."
)
NO_PROFILE = "The data was removed, so there are no profile limits at this level."
PROFILE_UNDER_A_SANDWICH = (
    "Profile likelihood limits are model-based: they assume the model's own scatter, and do not "
    "use the sandwich covariance."
)
MEANS = (
    "sigma differs by class, so the ratio of the mean rates is not that of the median groups. "
    'Both are shown; see rate_ratios(of="mean").'
)
SEE_CONCLUSION = "conclusion() has the next step."
ONE_CLASS = (
    "One class fits as well as two, so theta is not identified, and neither is pi. mu and nu "
    "both show the common rate, pi = 0.5 and theta = 1 only fill the place, and none of them has "
    "a standard error."
)
NEAREST_MAXIMUM = "This is the maximum nearest to start_params; fit() alone may find a better."
EXTREME_RATES = (
    "With all covariates at 0 the rates are so extreme that they or their variances overflow "
    "or round to 0. Ratios and coefficients are not affected. Centre the covariates to get "
    "usable rates."
)
_REPLICATE_FAILURES = "all counts were zero, covariates were collinear, or the fit did not converge"


def meaning_of_classes(n_classes: int, focal: str, labels: Sequence[str]) -> str:
    """Say what the shares and rates of a mixture are."""
    if n_classes == 1:
        return "All groups are in one class."
    if n_classes > 2:
        return (
            "The classes are numbered by rising rate. Class k has the mixing proportion pi[k], "
            "and class 1 the rest."
        )
    return (
        f"The focal class is the {_FOCAL.get(focal) or _labelled(labels)}. It has rate mu and "
        "mixing proportion pi; the other class has rate nu."
    )


def meaning_of_the_rest(
    names: Sequence[str], sources: Collection[str], parts: Collection[str], n_classes: int
) -> str:
    """Say what rates are measured by, and what further parameters are. `parts` have covariates."""
    sentences = []
    if "exposure" in sources or "offset" in sources or "rate" in parts:
        text = "Rates are per unit of exposure" + ", with all covariates at 0" * ("rate" in parts)
        sentences.append(f"{text}.")
    if "theta" in parts:
        sentences.append(_RATES_UNDER_THETA_FORMULA[n_classes > 2])
    sentences += [_MEANINGS[name] for name in names]
    if sides := [part for part in ("pi", "eps", "theta") if part in parts]:
        sentences.append(f"{listed(sides)} {'are' if sides[1:] else 'is'} at average covariates.")
    return " ".join(sentences)


def needs_two_classes(what: str, n_classes: int) -> str:
    """Refuse what rests on theta, and say what to use in its place."""
    text = f"{what} needs exactly two classes, and this model has {n_classes}"
    if n_classes == 1:
        return (
            f"{text}, so there is no ratio: rate_ratios() is empty, and class_frame() has the rate."
        )
    return f"{text}. Use rate_ratios() and class_frame()."


def coincident_classes(pairs: Sequence[tuple[str, str]], n_classes: int) -> str:
    """Say that some classes are the same, which is also what an empty class comes to."""
    equal = listed([f"{a} and {b}" for a, b in pairs[:3]])
    return (
        f"Fewer classes fit as well as {n_classes}: a class is empty, or equals another. It is "
        f"shown as half of one, so classes {equal} are equal, and what would tell them apart has "
        "no standard error."
    )


def weak_last_class(statistic: float, n_classes: int) -> str:
    """Say that the last of more than two classes gains next to nothing."""
    return (
        f"{n_classes - 1} classes fit about as well as {n_classes} (likelihood ratio statistic "
        f"{statistic:.2f}), so the standard errors and the ratios of the rates mislead."
    )


def classes_on_boundary(values: Mapping[str, float]) -> str:
    """Explain parameters of single classes that are on the boundary."""
    found = listed([f"{name} is {value:g}" for name, value in values.items()])
    return f"On the boundary of its range, with no standard error: {found}. That is no fault."


def zero_rates(names: Sequence[str]) -> str:
    """Explain a rate of 0 among more than two classes."""
    return (
        f"A class has no events: {listed(names)} is 0, on the boundary of its range. Neither it "
        "nor a ratio with it has a standard error."
    )


def _labelled(labels: Sequence[str]) -> str:
    return f"class labelled {labels[0]!r}" if labels else "class whose labels are true"


def known_classes(labels: Sequence[str]) -> str:
    """Say what the parameters of two known classes are."""
    return (
        f"The classes are known. The focal class is the {_labelled(labels)}. It has rate mu, and "
        "the other has rate nu. Rates are per unit of exposure."
    )


def covariance(cov_type: str, unit: str) -> str:
    """Describe a type of covariance."""
    return {
        "nonrobust": "Standard errors come from the observed information.",
        "robust": f"Standard errors are robust: a sandwich over {unit}, corrected for leverage.",
        "HC0": f"Standard errors are a sandwich over {unit}, with no small-sample correction.",
        "cluster": f"Standard errors are a sandwich over clusters of {unit}.",
    }[cov_type]


def few_units(name: str, number: float, unit: str) -> str:
    """Say that a sandwich rests on too little."""
    return (
        f"That needs many {unit} behind each estimate, and {name} rests in effect on about "
        f"{number:.0f}, so they may be far too small."
    )


def few_events(events: int) -> str:
    """Say that the arcsine interval cannot be trusted."""
    return (
        f"One class has only {events} event{'' if events == 1 else 's'}, and with so few the "
        'arcsine interval is often too narrow. Use theta_conf_int(method="exact").'
    )


def few_replicates(number: int, alpha: float) -> str:
    """Say that a bootstrap interval has a lower level than was asked for."""
    return (
        f"{number} replicates are too few for alpha = {alpha:g}: this interval runs from the "
        f"least to the largest, and has the level {1 - 2 / (number + 1):.1%}. Raise nrep to "
        f"{math.ceil(2 / alpha) - 1} or more."
    )


def weak_classes(statistic: float) -> str:
    """Say that the second class gains too little to bound theta."""
    return (
        f"One class fits about as well as two (likelihood ratio statistic {statistic:.2f}), so "
        "theta is not identified by these data: the 95% profile set excludes no value, and the "
        "delta and log intervals mislead."
    )


def on_boundary(name: str, smaller_model: str) -> str:
    """Explain a parameter whose value makes the model a smaller one."""
    finding, value, rest = _BOUNDARIES[name]
    return (
        f"The model accounts for {finding}: {name} is {value}, on the boundary of its range, and "
        f"has no standard error. The rest equals the {rest.format(smaller_model)}."
    )


def zero_rate(is_focal: bool, remedy: str | None) -> str:
    """Explain a rate of 0, and name the interval that still gives a limit, if one does."""
    name, theta = ("mu", "0") if is_focal else ("nu", "infinite")
    text = (
        f"One class has no events: its rate {name} is 0, on the boundary of its range, so theta "
        f"is {theta}. Neither has a standard error, and theta has no delta or log interval."
    )
    return f"{text} If the counts give a one-sided limit, {remedy} has it." if remedy else text


MANY_MAXIMA = (
    "The classes overlap, so the likelihood can have several local maxima. A profile limit is too "
    "narrow if the search has missed one."
)
WALD_LIMITS = (
    "The parameters' limits are Wald's. In a model as wide as this they cover too seldom, above "
    'all near a boundary; conf_int(method="profile") has limits to report.'
)


def profile_limits(has_slopes: bool, n_classes: int) -> str:
    """Say which limits are whose."""
    text = 'The limits are those of conf_int(method="profile")'
    text += ", but the slopes have Wald's, which agree with their z-tests." if has_slopes else "."
    if n_classes == 2:
        text += " The delta and log intervals of theta are Wald's, and are often too narrow."
    return text


def plateau(drop: float, low: float, high: float, cause: str) -> str:
    """Say that the estimate of theta means little, and what would narrow its set."""
    stretch = f"from {low:.2g} to {high:.2g}" if high < 100 else f"from {low:.2g} to {high:.0f}"
    stretch = f"from {low:.2g} upwards" if math.isinf(high) else stretch
    text = f"The profile is within {drop} of its top {stretch}, so the estimate means little"
    if not cause:
        return f"{text}. More groups, or labels for some, would narrow the set."
    why, assumption = _TRADED[cause]
    return (
        f"{text}: {why}. Assuming that the classes {assumption} alike, by leaving {cause} out of "
        "by_class, would narrow the set."
    )


def rests_on_undetermined(what: str) -> str:
    """Explain a result that has no standard error."""
    return (
        f"Where {what} has no standard error, it rests on a parameter that the data does not "
        "determine, and its value is arbitrary."
    )


def arbitrary_theta(has_slopes: bool) -> str:
    """Say that theta is among what the data does not determine."""
    text = "The data does not determine theta: its value is arbitrary, so use only the profile set."
    if has_slopes:
        text += " It is the ratio at average covariates, and theta_at() may give it at others."
    return text


def undetermined(names: Sequence[str], has_covariates: bool) -> str:
    """Explain missing standard errors that no boundary accounts for."""
    text = (
        f"The data does not determine {', '.join(names)}: the likelihood is flat there, so the "
        "values shown are arbitrary and have no standard errors."
    )
    if has_covariates:
        text += " The usual cause is a level of a covariate whose counts are all zero."
    return text


def higher_maximum(llf: float, params: Sequence[float] | None) -> str:
    """Say that a fit is not the highest maximum, and how to reach the one that is higher."""
    call = "fit(n_starts=100)"
    if params is not None:
        call = f"fit(start_params=[{', '.join(f'{value:.6g}' for value in params)}])"
    return (
        f"This fit is a local maximum: the log-likelihood reaches {llf:.3f} elsewhere, and any "
        f"profile set is measured from there. To get there, use {call}."
    )


def overdispersed(ratio: float, advice: str) -> str:
    """Say that the counts scatter too much, and what to do."""
    return (
        f"The counts are overdispersed: their variance is about {ratio:.1f} times what the model "
        f"allows, so intervals that assume Poisson scatter are too narrow. {advice}"
    )


def against_scatter(cov_type: str) -> str:
    """Advise on overdispersed counts, for a fit with this type of covariance."""
    if cov_type != "nonrobust":
        return "The standard errors allow for that, but the estimates may be biased."
    return 'Refit with cov_type="robust" and report the log interval.'


def dropped_rows(dropped: Mapping[str, int]) -> list[str]:
    """Say how many rows went, and why."""
    reports = ((dropped.get(reason), *words) for reason, words in _DROPPED.items())
    return [f"{n} {what}{'s were' if n > 1 else ' was'} {fate}." for n, what, fate in reports if n]


def separation(part: str, names: Sequence[str]) -> str:
    """Explain coefficients that have run off towards infinity."""
    sides = "the classes" if part == "pi" else "lost counts from kept ones"
    return (
        f"The covariates of {part} separate {sides} perfectly, or nearly so. {', '.join(names)} "
        f"then cannot be estimated, nor can {part}: do not use their values or standard errors."
    )


def failed_replicates(failed: int, total: int) -> str:
    """Say that some replicates, or all, could not be fitted."""
    if failed == total:
        return f"All {failed} replicates failed: {_REPLICATE_FAILURES}."
    return f"{failed} of {total} replicates failed and are left out: {_REPLICATE_FAILURES}."


def fewer_class_replicates(number: int, total: int, n_classes: int) -> str:
    """Say that some replicates lack a class."""
    if n_classes > 2:
        return f"In {number} of {total} replicates fewer classes fit as well, so two are equal."
    return (
        f"In {number} of {total} replicates one class fits as well as two, so theta and pi are "
        "not identified in them."
    )
