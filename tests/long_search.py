"""Yardsticks for the default search: many random starts, and the models that a model contains."""

from dataclasses import replace

import numpy as np

from zipm_sm._likelihood.law import POISSON
from zipm_sm._likelihood.quantity import of_parameter
from zipm_sm._profile.intervals import profile_intervals
from zipm_sm._profile.limits import usual_profile
from zipm_sm._profile.profile import from_the_top
from zipm_sm._search.boundary import restartable, unconstrained
from zipm_sm._search.em import EM
from zipm_sm._search.optimiser import Optimiser
from zipm_sm._search.racing import Race
from zipm_sm._search.search import all_starts, maximum_llf
from zipm_sm._search.starts import N_BEST_CUTS

_LONGEST_STEP = 0.05


def random_starts(working, number, rng):
    """Take the rates from the data or from anywhere in its range, and the rest at random."""
    counts, parameters = working.counts, working.parameters
    total, exposure = counts.by_group(counts.count), counts.by_group(counts.exposed())
    rates, shape = np.log((total + 0.3) / exposure), (number, parameters.n_classes)
    log_rates = rng.uniform(rates.min() - 1, rates.max(), shape)
    log_rates[::2] = rng.choice(rates, log_rates[::2].shape)
    log_rates[::3, -1] = np.log(total.sum() / exposure.sum())
    starts = rng.normal(0, 0.7, (number, parameters.size))
    starts[:, parameters.rates] = log_rates + rng.normal(0, 0.2, shape)
    starts[:, parameters.pi] *= 3
    for block in (parameters.eps, parameters.psi):
        parameters.set_probability(starts, block, rng.uniform(0.3, 1, starts[:, block].shape))
    for block in (parameters.shape, parameters.sigma):
        starts[:, block] = rng.uniform(0.1, 1, starts[:, block].shape) ** 2
    return starts


def by_our_optimiser(working, starts, patient=True):
    """Return the best log-likelihood. If `patient`, no start gives way to another."""
    race = None if patient else np.zeros(len(starts), np.intp)
    constraints = unconstrained(working.parameters, len(starts), race)
    optimiser = Optimiser(EM(5), maxiter=100, tol=1e-7, race=Race(pace=1e-4))
    return optimiser(working.likelihood, starts, constraints).loglike.max() + working.constant


def smaller_models(working):
    """Return the models with one ingredient less."""
    family, scale = working.family, working.parameters.scale
    changes = [{"law": POISSON}, {"inflated": False}, {"group_effect": False}]
    changes += [{"empty_groups": False}, {"by_class": ()}]
    changes += [{"n_classes": family.n_classes - 1}] * (family.n_classes > 1 and not family.labels)
    smaller = [working.under(replace(family, **change)) for change in changes]
    parts = [part for part in ("theta", "pi", "eps") if getattr(scale, part).names]
    smaller += [working.under(family, without=[part]) for part in parts]
    return [one for one in smaller if one is not working]


def by_smaller_models(working):
    return max(map(maximum_llf, smaller_models(working)), default=-np.inf)


def around_each_limit(results, step=0.01, n_random=0):
    """Return the profile less its top, a little inside and outside each limit that is no end.

    Both start from the three points nearest to the limit, of those that were met on the way there.
    Outside it also starts from the profile's list, from every split, and from random points.
    """
    profile, _ = usual_profile(results._fit)
    working, parameters = profile.working, profile.parameters
    quantities = [of_parameter(parameters, i) for i in range(parameters.size)]

    def limits_and_trials(profile):
        limits, trials = profile_intervals(profile, quantities, 1.959964)
        return (limits, trials), trials

    profile, (limits, trials) = from_the_top(profile, limits_and_trials)
    ends, practical = np.array([profile.ends(one) for one in quantities]).swapaxes(0, 1)
    layer, side = np.nonzero(limits != ends)
    if not len(layer):
        return np.empty((2, 0))
    objective, roots = profile.of(quantities, approx=True), limits[layer, side]
    origin = objective.values(profile.maxima[:1], layer)
    # Under separation the estimate is hundreds of logits away, and 1% of that is no small step.
    steps = (step * (roots - origin)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    met = np.array([one.point for one in trials if one.loglike > profile.loglikes[0] - 2.5])
    splits = restartable(parameters, all_starts(working, N_BEST_CUTS))
    anywhere = random_starts(working, n_random, np.random.default_rng(0))
    others = np.vstack([profile.maxima, profile.starts, profile.oriented(splits), anywhere])
    found = []
    for sign, further in ((-1, others[:0]), (1, others)):
        values = (roots + sign * steps).clip(*practical[layer].T)
        nearest = np.abs(objective.values(met[:, None], layer) - values).argsort(axis=0)[:3].T
        starts = [met[rows] for rows in nearest]
        trials = profile.search(objective, layer, values, starts, 1e-3, anywhere=further)
        found.append([one.loglike for one in trials])
    return np.array(found) - profile.loglikes[0]
