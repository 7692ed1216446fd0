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


def class_terms(params, data, labelled="sample", grid=GRID):
    """Return each group's log joint probability with each class, with axes (class, group).

    `params` maps names to values. `data` has count and site (0, 1, ...), the covariates that
    the names refer to, and may have effort, known (1, 0 or NaN) and copies.
    """
    count, site = np.asarray(data["count"]), np.asarray(data["site"])
    first = np.unique(site, return_index=True)[1]
    copies = np.asarray(data["copies"]) if "copies" in data else np.ones(len(count))

    def effect(prefix, rows=slice(None)):
        total = np.zeros(len(count))
        for name in data:
            if prefix + name in params:
                x = np.asarray(data[name], float)
                centre = np.average(x[rows], weights=copies[rows]) if prefix else 0
                total += params[prefix + name] * (x - centre)
        return total[rows]

    size = np.asarray(data.get("effort", 1)) * np.exp(effect(""))
    eps = special.expit(special.logit(params.get("eps", 1.0)) + effect("eps_"))
    log_odds = special.logit(params["pi"]) + effect("pi_", first)
    known = np.asarray(data["known"], float)[first] if "known" in data else np.nan
    sigma, psi = params.get("sigma", 0), params.get("psi", 1)
    u = grid if sigma else np.zeros(1)
    member = site == np.arange(len(first))[:, None]
    terms = []
    for is_focal, mean in ((1, params["mu"] * np.exp(effect("theta_"))), (0, params["nu"])):
        means = (mean * size)[:, None] * np.exp(sigma * u)
        each = log_f(count[:, None], means, eps[:, None], params.get("alpha", 0))
        given = member @ np.maximum(each, -1e300) + special.log_softmax(-u * u / 2)
        with np.errstate(divide="ignore"):
            empty = np.log((1 - psi) * (np.bincount(site, count) == 0))
        term = np.logaddexp(np.log(psi) + special.logsumexp(given, axis=1), empty)
        prior = special.log_expit(log_odds if is_focal else -log_odds)
        if labelled == "reference":
            prior = np.where(np.isnan(known), prior, 0)
        terms.append(np.where(known == 1 - is_focal, -np.inf, term + prior))
    return np.array(terms)


def group_loglikes(params, data, labelled="sample", grid=GRID):
    first = np.unique(data["site"], return_index=True)[1]
    copies = np.asarray(data["copies"])[first] if "copies" in data else 1
    return np.logaddexp(*class_terms(params, data, labelled, grid)) * copies
