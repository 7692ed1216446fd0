"""The words that go with a posterior, or with a maximum integrated likelihood."""

from __future__ import annotations

EFFECTIVE_SIZE = "ESS is the effective sample size."
BOTH_SIDES = (
    "The posterior has weight on both sides of 1, often in two modes near theta and 1/theta, and "
    "its mean may lie between them. See plot_posterior(); to ask how many times higher the high "
    'rate is, use focal="high".'
)
NO_MEAN = (
    "The posterior mean does not exist: the prior on theta has none, and the likelihood does not "
    "vanish as theta grows. Report the median."
)
NO_CONJUGATE_MEAN = (
    "The posterior mean does not exist (it is infinite), as the second shape is not above 1. "
    "Report the median."
)
THETA_PRIOR_UNUSED = "prior.theta is not used here: a and b set the conjugate prior on theta."
AGAINST_SCATTER = "See fit().widen()."
PRIOR_BOUNDS_THETA = "The other class has no events, so the prior on nu alone keeps theta finite."
UNBOUNDED = (
    "The integrated likelihood stays near its maximum as theta goes to 0 or infinity, so the "
    "data does not bound theta and the interval is too narrow. Use fit_bayes()."
)


def priors(texts: dict[str, str]) -> str:
    """List the priors, given each one's text by the name of its parameter."""
    (name, text), *rest = texts.items()
    parts = [f"The prior on {name} is {text}", *(f"that on {n} {t}" for n, t in rest)]
    return (f"{', '.join(parts[:-1])} and {parts[-1]}" if rest else parts[0]) + "."


def conjugate(
    prior_shapes: tuple[float, float], on_nu: str, scale: float, shapes: tuple[float, float]
) -> str:
    """Describe a conjugate prior and its posterior."""
    (a, b), (first, second) = prior_shapes, shapes
    improper = " (improper)" if min(a, b) == 0 else ""
    return (
        f"The prior on theta is conjugate with a = {a:g} and b = {b:g}{improper}; that on nu is "
        f"{on_nu}. Then theta / {scale:.4g} is beta prime with shapes {first:.6g} and "
        f"{second:.6g}. Poisson scatter is assumed."
    )


def empirical_bayes(classes_are_weak: bool) -> str:
    """Say what an empirical Bayes posterior leaves out."""
    text = (
        "Empirical Bayes ignores uncertainty about the classes: it takes the fitted class "
        "memberships, and which class is focal, as known. Its interval is too narrow where the "
        "classes overlap. model.fit_bayes() allows for that uncertainty."
    )
    if classes_are_weak:
        text += " Here one class fits about as well as two, so the interval misleads."
    return text


def poor_chains(rhat: float, size: float, worst_rhat: float, least_size: float) -> str:
    """Say that the sampler has not done its work."""
    return (
        f"The chains are poor: R-hat reaches {rhat:.3f} and the effective sample size falls to "
        f"{size:.0f}, where at most {worst_rhat} and at least {least_size} are wanted. Do not "
        "rely on these figures; raise draws."
    )


def rival(theta: float) -> str:
    """Say that the interval leaves out another theta that fits as well."""
    return (
        f"The integrated likelihood is nearly as high at theta = {theta:.3g}, which the interval "
        "leaves out. fit_bayes() weighs both; if the data cannot tell which class is rarer, see "
        'also focal="high".'
    )


def no_peak(theta: float) -> str:
    """Say that the integrated likelihood is highest at an end of theta's range."""
    return (
        f"The integrated likelihood has no peak inside theta's range: it is highest at {theta:g}, "
        "so there is no standard error or interval."
    )
