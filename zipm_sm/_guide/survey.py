"""Simulating a survey, and judging what its table would show."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks.diagnosis import CLASS_CHECKS, Diagnosis
from .._likelihood.counts import Counts, Scale
from .._likelihood.family import Family
from .._likelihood.law import POISSON
from .._likelihood.marginal import CountDistribution
from .._likelihood.parameters import parameters_of
from .._likelihood.working_model import WorkingModel
from .._search.search import default_search
from .._typing import Array
from .._uncertainty.confidence_set import theta_set
from .._uncertainty.profile import Profile, from_the_top


class Design(NamedTuple):
    """How a survey is laid out."""

    n_groups: int
    n_per_group: int
    known_share: float


class Outcome(NamedTuple):
    """What one table shows."""

    two_classes: bool
    one_piece: bool
    width: float
    classified: float


_Z = special.ndtri(0.975)
_NOTHING = Outcome(False, False, np.inf, 0.5)  # a table that cannot be fitted leaves a guess


@dataclass(frozen=True)
class Survey:
    """A picklable job: draw tables of a design, and fit the model that matches the truth."""

    truth: CountDistribution
    focal: str
    pilot: Counts | None = None  # whose exposures, with a mean of 1, the visits are to have

    @property
    def family(self) -> Family:
        """The smallest model that holds the truth."""
        truth = self.truth
        eps, shape, sigma = map(truth.stacked, ("eps", "shape", "sigma"))
        law = truth.law if shape.any() else POISSON
        values = {"eps": eps, "alpha": shape, "sigma": sigma}
        by_class = tuple(name for name, own in values.items() if np.ptp(own))
        return Family(law, bool(eps.min() < 1), bool(sigma.any()), truth.psi < 1, by_class=by_class)

    def __call__(self, design: Design, seeds: list[np.random.SeedSequence]) -> Array:
        """Return an `Outcome` for each seed, as a row."""
        return np.array([self._outcome(design, np.random.default_rng(seed)) for seed in seeds])

    def _outcome(self, design: Design, rng: np.random.Generator) -> Outcome:
        group = np.arange(design.n_groups).repeat(design.n_per_group)
        counts = Counts(np.zeros(len(group)), group, design.n_groups, self._exposures(design, rng))
        count, drawn = self.truth.exposed(counts.exposed()).draw(rng, counts)
        in_mu, family, focal = drawn[:: design.n_per_group] == 0, self.family, self.focal
        counts = replace(counts, count=count.astype(float))
        if design.known_share:
            n_known = max(round(design.known_share * design.n_groups), 1)
            labelled = np.arange(design.n_groups) < n_known
            counts = replace(counts, known=labelled * np.where(in_mu, 1.0, 2.0))
            family, focal = replace(family, labels="sample"), "labels"
        if not count.any():
            return _NOTHING

        working = WorkingModel(counts, parameters_of(family, Scale()))
        profile, (pieces, _) = from_the_top(Profile(working, focal), lambda one: theta_set(one, _Z))
        point = working.parameters.orient(profile.best, focal)
        spread = pieces[-1][1] - pieces[0][0]
        is_focal = in_mu == (design.known_share > 0 or self._mu_is_focal)
        diagnosis = Diagnosis(working, point)
        checks = (*CLASS_CHECKS, "more_classes")
        is_in_doubt = any(getattr(diagnosis, name)().flagged for name in checks)
        return Outcome(
            two_classes=bool(default_search(working).converged[0]) and not is_in_doubt,
            one_piece=len(pieces) == 1 and spread < np.inf,
            width=float(np.exp(spread)),
            classified=float(((working.class_probs(point)[0] > 0.5) == is_focal).mean()),
        )

    def _exposures(self, design: Design, rng: np.random.Generator) -> Array | None:
        """Give each site those of a site of the pilot, as they may differ mostly between sites."""
        if self.pilot is None:
            return None
        weights = self.pilot.group_weights
        sites = rng.choice(len(weights), design.n_groups, p=weights / weights.sum())
        drawn = self.pilot.take_groups(sites)
        sizes = drawn.by_group(np.ones(len(drawn.count))).astype(np.intp)
        visits = rng.integers(sizes[:, None], size=(design.n_groups, design.n_per_group))
        return drawn.exposed()[((sizes.cumsum() - sizes)[:, None] + visits).ravel()]

    @property
    def _mu_is_focal(self) -> bool:
        """Whether the fit's rule for the focal class picks the truth's class with rate mu."""
        first, second = self.truth.classes
        is_higher = bool(first.median >= second.median)
        if self.focal == "rare" and first.share != 0.5:
            return bool(first.share < 0.5)
        return is_higher != (self.focal == "low")
