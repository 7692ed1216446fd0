"""The wider family written out again from its definition, sharing no code with the package."""

import numpy as np
from scipy import special

GRID = np.linspace(-9, 9, 721)


def log_pmf(count, mean, alpha):
    if alpha == 0:
        return special.xlogy(count, mean) - mean - special.gammaln(count + 1)
    size = 1 / alpha
    ways = -special.betaln(size, count + 1) - np.log(count + size)
    return ways + special.xlogy(count, mean / (size + mean)) - size * np.log1p(alpha * mean)


def log_f(count, mean, eps, alpha):
    """Return the log-probability of a count that may have been lost."""
    with np.errstate(divide="ignore"):
        kept = np.log(eps) + log_pmf(count, mean, alpha)
        return np.where(count == 0, np.logaddexp(kept, np.log1p(-eps)), kept)


def classes_of(params):
    """Return each class's rate, share, the tag of its own values, and that of its slopes."""
    if "mu" in params:
        pi = params["pi"]
        return [(params["mu"], pi, "[focal]", ""), (params["nu"], 1 - pi, "[other]", None)]
    if "rate" in params:
        return [(params["rate"], 1.0, "", None)]
    tags = [name.removeprefix("rate") for name in params if name.startswith("rate[")]
    rest = [(params["rate" + tag], params["pi" + tag], tag, tag) for tag in tags[1:]]
    return [(params["rate[1]"], 1 - sum(one[1] for one in rest), "[1]", None), *rest]


def class_terms(params, data, labelled="sample", grid=GRID):
    """Return each group's log joint probability with each class, with axes (class, group).

    `params` maps names to values. `data` has count and site (0, 1, ...), the covariates that
    the names refer to, and may have effort, known (1, 0 or NaN) and copies.
    """
    count, site = np.asarray(data["count"]), np.asarray(data["site"])
    first = np.unique(site, return_index=True)[1]
    copies = np.asarray(data["copies"]) if "copies" in data else np.ones(len(count))

    def effect(prefix, tag="", rows=slice(None)):
        total = np.zeros(len(count))
        for name in data:
            if tag is not None and prefix + name + tag in params:
                x = np.asarray(data[name], float)
                centre = np.average(x[rows], weights=copies[rows]) if prefix else 0
                total += params[prefix + name + tag] * (x - centre)
        return total[rows]

    size, classes = np.asarray(data.get("effort", 1)) * np.exp(effect("")), classes_of(params)
    with np.errstate(divide="ignore"):
        log_odds = [np.log(share) + effect("pi_", tag, first) for _, share, _, tag in classes]
    priors = special.log_softmax(log_odds, axis=0)
    known = np.asarray(data["known"], float)[first] if "known" in data else np.nan
    member, psi, terms = site == np.arange(len(first))[:, None], params.get("psi", 1), []
    for k, (rate, _, own, against) in enumerate(classes):
        eps, alpha, sigma = (
            params.get(name + own, params.get(name, absent))
            for name, absent in (("eps", 1.0), ("alpha", 0), ("sigma", 0))
        )
        eps, u = special.expit(special.logit(eps) + effect("eps_")), grid if sigma else np.zeros(1)
        means = (rate * size * np.exp(effect("theta_", against)))[:, None] * np.exp(sigma * u)
        each = log_f(count[:, None], means, eps[:, None], alpha)
        given = member @ np.maximum(each, -1e300) + special.log_softmax(-u * u / 2)
        with np.errstate(divide="ignore"):
            empty = np.log((1 - psi) * (np.bincount(site, count) == 0))
        term = np.logaddexp(np.log(psi) + special.logsumexp(given, axis=1), empty)
        prior = np.where(np.isnan(known), priors[k], 0) if labelled == "reference" else priors[k]
        terms.append(np.where(known == k, -np.inf, term + prior))
    return np.array(terms)


def group_loglikes(params, data, labelled="sample", grid=GRID):
    first = np.unique(data["site"], return_index=True)[1]
    copies = np.asarray(data["copies"])[first] if "copies" in data else 1
    return np.logaddexp.reduce(class_terms(params, data, labelled, grid)) * copies
