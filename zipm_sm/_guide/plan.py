"""Planning a survey: how many sites and visits it needs."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._arguments import FOCAL, choice, number, whole_number
from .._fit.estimate import Fit
from .._inference.survey import Design, Outcome, Survey
from .._likelihood.counts import Array
from .._parallel import MOST_REPLICATES, run, seeds
from .._present import check_words, plots
from .._present.summary import Printed, Summary, Table
from .._simulate import truth_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BATCH = 20  # tables in one job
_MOST_COUNTS = 10**6  # in one table of a plan


@dataclass(frozen=True, repr=False)
class Plan(Printed):
    """What surveys of several designs would show.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per design, indexed by ``n_groups`` and ``n_per_group``, and by ``known_share`` if
        several were given. Each column has its Monte Carlo error beside it, ending in ``_se``.

        ``two_classes``
            The share of tables whose summary shows two classes, without a note that doubts it.
        ``one_piece``
            The share whose 95% profile set is one interval, and bounded.
        ``width``
            The median of that set's upper limit over its lower one.
        ``classified``
            The share of groups put in the right class.
    """

    table: pd.DataFrame
    _notes: list[str] = field(default_factory=list)

    def summary(self) -> Summary:
        """Lay the table out for a report.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        rows = []
        for design, row in self.table.iterrows():
            cells = [f"{row[name]:.2f} ({row[name + '_se']:.2f})" for name in Outcome._fields]
            rows.append([", ".join(f"{value:g}" for value in np.ravel(design)), *cells])
        heading = ", ".join(("sites", "visits", "known")[: self.table.index.nlevels])
        return Summary([Table(rows, [heading, *Outcome._fields], "Survey Plan")], self._notes)

    def plot(self, axes: Any = None) -> Figure:
        """Plot each column against the number of sites, with a line for each number of visits.

        Parameters
        ----------
        axes : four matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        lines = {}
        for key, rows in self.table.reset_index().groupby(self.table.index.names[1:]):
            visits, *known = np.ravel(key)
            label = f"{visits:g} visits" + "".join(f", {share:.0%} known" for share in known)
            lines[label] = {
                name: values.to_numpy() for name, values in rows.sort_values("n_groups").items()
            }
        chosen: list[Axes] | None = None if axes is None else list(np.ravel(axes))
        return plots.plan(chosen, lines)


def plan_survey(
    n_groups: Any,
    n_per_group: Any,
    pi: float,
    mu: float,
    nu: float,
    eps: float = 1.0,
    *,
    alpha: float = 0.0,
    sigma: float = 0.0,
    psi: float = 1.0,
    known_share: Any = 0.0,
    focal: str = "rare",
    nrep: int = 200,
    rng: Any = None,
    executor: Executor | None = None,
) -> Plan:
    """Find by simulation what surveys of several sizes would show.

    Each table is fitted by the smallest model that holds the truth: `ZIPM` if `eps` is below 1,
    with negative binomial counts if `alpha` is above 0, and so on.

    Parameters
    ----------
    n_groups, n_per_group : int or list of int
        The numbers of sites and of visits to each. Every combination is a design.
    pi, mu, nu, eps, alpha, sigma, psi : float
        The truth, as for `simulate`. The rates are per visit.
    known_share : float or list of float, default 0
        The share of the sites, and at least one, whose class is identified.
    focal : {"rare", "high", "low"}, default "rare"
        As for the models. It plays no part where some classes are known.
    nrep : int, default 200
        The tables drawn for each design.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    executor : concurrent.futures.Executor, optional
        Runs the fits in parallel. The numbers are the same without it.

    Returns
    -------
    Plan
        With ``table``, ``summary()`` and ``plot()``.
    """
    truth = truth_of(pi, mu, nu, eps, alpha, sigma, psi)
    survey = Survey(truth, choice("focal", focal, FOCAL))
    designs = _designs(n_groups, n_per_group, known_share, survey)
    nrep = whole_number("nrep", nrep, 2)
    whole_number("nrep times the number of designs", nrep * len(designs), 1, MOST_REPLICATES)
    streams = np.reshape(np.array(seeds(rng, nrep * len(designs)), object), (len(designs), nrep))
    jobs = [
        (design, list(own[start : start + _BATCH]))
        for design, own in zip(designs, streams, strict=True)
        for start in range(0, nrep, _BATCH)
    ]
    found = np.vstack(run(survey, list(zip(*jobs, strict=True)), executor, "Planning", "batch"))
    index = pd.MultiIndex.from_tuples(designs, names=Design._fields)
    index = index if np.ndim(known_share) else index.droplevel("known_share")
    table = pd.DataFrame(map(_row, found.reshape(len(designs), nrep, -1)), index)
    return Plan(table, [check_words.plan_key(survey.family.model_name, nrep)])


def pilot_truth(fit: Fit) -> dict[str, Any]:
    """Return the arguments of `plan_survey` for visits like a pilot's average one."""
    spec, point = fit.spec, fit.estimate.point
    if spec.parameters.twins(point):
        raise ValueError(
            "The pilot has one class only, so it gives no rates to plan for. Pass those that you "
            "expect to zipm_sm.plan_survey."
        )
    fitted, weights = spec.problem.distribution(point), spec.problem.counts.count_weights
    mu, nu = np.average(fitted.stacked("median"), 1, weights).tolist()
    pi, eps = (
        float(spec.parameters.share(point, b)[0]) for b in (spec.parameters.pi, spec.parameters.eps)
    )
    focal = spec.focal if spec.parameters.can_reorder else "high" if mu > nu else "low"
    scatter = {
        "alpha": float(fitted.classes[0].shape),
        "sigma": fitted.classes[0].sigma,
        "psi": fitted.psi,
    }
    return {"pi": pi, "mu": mu, "nu": nu, "eps": eps, "focal": focal, **scatter}


def _designs(n_groups: Any, n_per_group: Any, known_share: Any, survey: Survey) -> list[Design]:
    sites = [whole_number("n_groups", one, 2) for one in np.ravel(n_groups).tolist()]
    visits = [whole_number("n_per_group", one, 1) for one in np.ravel(n_per_group).tolist()]
    shares = [number("known_share", one, most=1) for one in np.ravel(known_share).tolist()]
    whole_number(
        "The number of designs", len(sites) * len(visits) * len(shares), 1, MOST_REPLICATES
    )
    whole_number("n_groups times n_per_group", max(sites) * max(visits), 1, _MOST_COUNTS)
    if min(visits) == 1 and (pair := survey.family.confounded_without_repeats):
        raise ValueError(f"With one visit to each site, {pair[0]} cannot be told from {pair[1]}.")
    return [Design(*one) for one in dict.fromkeys(product(sites, visits, shares))]


def _row(outcomes: Array) -> dict[str, float]:
    """Return the figures of one design, and their Monte Carlo errors."""
    row: dict[str, float] = {}
    size = len(outcomes)
    for name, values in zip(Outcome._fields, outcomes.T, strict=True):
        if name == "width":  # a median's rank has the standard deviation sqrt(size) / 2
            shares = np.clip(0.5 + np.array([-0.5, 0.5]) / np.sqrt(size), 0, 1)
            low, high = np.quantile(values, shares, method="inverted_cdf")
            row |= {
                name: np.median(values),
                f"{name}_se": (high - low) / 2 if high < np.inf else high,
            }
        else:
            row |= {name: values.mean(), f"{name}_se": values.std(ddof=1) / np.sqrt(size)}
    return row
