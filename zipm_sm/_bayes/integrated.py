"""The likelihood of theta with pi, eps and nu integrated out, by quadrature."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special, stats

from .._likelihood.e_step import EStep
from .._likelihood.quantity import Reparametrised, of_ratio
from .._search.boundary import unconstrained
from .._search.optimiser import Optimiser
from .._search.search import default_search
from .._typing import Array
from .prior import Cut
from .target import Target

_EM_STEPS = 25
_MOST_COUNTS = 1e8  # the Gauss rules take time with the root of it
_MANY_COUNTS = 1e5  # from here peaks are too narrow for EM to find, and the priors cannot move them
_COARSE = 300  # nodes of pi that show where the others matter
_TILE = 6  # lattice points along a side
_NEGLIGIBLE = 18.0  # depth below the highest point at which the integrand is dropped
_FARTHEST = 200.0  # log theta that stands for 0 or infinity

_MOST_NODES, _NODES_IN_STRETCH = 1200, 100


class IntegratedLikelihood:
    """A Gauss rule in pi, on a lattice of Gauss nodes in eps and even steps in log nu.

    Given the classes and the structural zeros, nu is gamma with a known shape. The integrand is a
    mixture of those, so a step that suits that shape suits every mode. Only the part of the lattice
    that matters is visited, tile by tile outwards from each mode.
    """

    def __init__(self, target: Target) -> None:
        if target.totals.counts[0] > _MOST_COUNTS:
            raise ValueError(
                f"The integrated likelihood of {target.totals.counts[0]:.3g} counts is above the "
                "limit of 1e8. With so many, the profile set of fit() gives the same answer."
            )
        self.target, self.pi_rule = target, gauss_rule(target.pi, target.totals.groups[0])
        self.step = 1.1 / np.sqrt(target.totals.events[0] + target.shape + 6)
        self.eps_nodes, self.eps_weights = np.ones(1), np.zeros(1)
        if target.inflated:
            prior = Cut("eps", stats.beta(*target.prior.eps), 0, 1)
            self.eps_nodes, self.eps_weights = gauss_rule(prior, target.totals.counts[0])

    def __call__(self, ratios: Array, margin: float = np.inf) -> Array:
        """Return the log integral at each log theta; -inf if about `margin` below the best."""
        low, high = self.target.theta_range
        ratios = np.clip(ratios, -_FARTHEST, _FARTHEST)
        points, log_values = self._ridge(ratios)
        wanted = (np.exp(ratios) >= low) & (np.exp(ratios) <= high)
        wanted &= log_values.max(axis=1) >= log_values[wanted].max(initial=-np.inf) - margin
        values = np.full(len(ratios), -np.inf)
        for i in np.flatnonzero(wanted):
            values[i] = self._integrate(
                ratios[i], points[i, log_values[i] > log_values[i].max() - 40]
            )
        return values + self.target.working.constant

    def _integrate(self, ratio: float, seeds: Array) -> float:
        parameters = self.target.parameters
        eps = parameters.probability(seeds, parameters.eps)[:, 0]
        log_nu = seeds[:, parameters.nu.start]
        rows = np.minimum(np.searchsorted(self.eps_nodes, eps), len(self.eps_nodes) - 1)
        corners = np.column_stack([rows, np.round(log_nu / self.step)]).astype(int) // _TILE
        waiting = {(row, column) for row, column in corners.tolist()}
        seen, parts, top = set(waiting), [], -np.inf
        while waiting:
            tiles = np.array(sorted(waiting))
            values = self._tiles(ratio, tiles)
            parts.append(values.ravel())
            top = max(top, values.max())
            sides = (values[:, 0], values[:, -1], values[:, :, 0], values[:, :, -1])
            waiting = {
                (row, column)
                for side, move in zip(sides, ((-1, 0), (1, 0), (0, -1), (0, 1)), strict=True)
                for row, column in (tiles[side.max(axis=1) > top - _NEGLIGIBLE] + move).tolist()
                if 0 <= row * _TILE < len(self.eps_nodes)
            } - seen
            seen |= waiting
        return float(special.logsumexp(np.concatenate(parts)) + np.log(self.step))

    def _tiles(self, ratio: float, tiles: Array) -> Array:
        """Return the weighted log integrand with axes (tile, eps, nu)."""
        within = np.arange(_TILE)
        rows, columns = np.broadcast_arrays(
            tiles[:, 0, None, None] * _TILE + within[:, None],
            tiles[:, 1, None, None] * _TILE + within,
        )
        exists = rows < len(self.eps_nodes)
        parameters, log_nu = self.target.parameters, columns[exists] * self.step
        points = np.zeros((exists.sum(), parameters.size))
        points[:, parameters.eps] = self.eps_nodes[rows[exists], None]
        points[:, parameters.rates] = log_nu[:, None] + [ratio, 0]
        values = np.full(rows.shape, -np.inf)
        values[exists] = self._over_pi(points)
        values[exists] += self.eps_weights[rows[exists]] + self.target.log_nu_density(log_nu)
        return values

    def _over_pi(self, points: Array) -> Array:
        """Integrate pi out. The log-likelihood is concave in it, so a few nodes show where."""
        step = 1 + len(self.pi_rule[0]) // _COARSE
        wanted = slice(None)
        if step > 1:
            coarse = self._at_pi_nodes(points, slice(None, None, step))
            near = np.flatnonzero((coarse > coarse.max(axis=1, keepdims=True) - 40).any(axis=0))
            wanted = slice(max(near[0] - 1, 0) * step, (near[-1] + 1) * step + 1)
        return special.logsumexp(self._at_pi_nodes(points, wanted), axis=1)

    def _at_pi_nodes(self, points: Array, wanted: slice) -> Array:
        """Return the weighted log-likelihood at some nodes of pi, from the E-step at pi = 1/2."""
        nodes, log_weights = (one[wanted] for one in self.pi_rule)

        def at_nodes(e_step: EStep) -> tuple[Array]:
            focal, other = 2 * e_step.class_prob[:, :, 0, 0].swapaxes(0, 1)
            weight = e_step.block.weight.ravel()
            batches = np.array_split(nodes[:, None, None], 1 + len(nodes) * focal.size // 2**16)
            shifts = [np.log(pi * focal + (1 - pi) * other) @ weight for pi in batches]
            return (e_step.total()[:, None] + np.concatenate(shifts).T,)

        return self.target.likelihood.summed(points, at_nodes)[0] + log_weights

    def _maximised(self, points: Array) -> Array:
        """Return the likelihood's maxima at the theta of each point, among the rules' nodes."""
        parameters = self.target.parameters
        limits = unconstrained(parameters, len(points))
        ends = special.logit(self.pi_rule[0][[0, -1]])
        limits.lower[:, parameters.pi], limits.upper[:, parameters.pi] = ends
        limits.upper[:, parameters.eps] = self.eps_nodes[-1]
        objective = Reparametrised(self.target.likelihood, [of_ratio(parameters, 0, 1)])
        starts = objective.to_coordinates(points, limits.layer)
        limits.hold(slice(None), parameters.mu, starts[:, parameters.mu])
        starts = limits.clip(starts, parameters)
        runs = Optimiser(maxiter=100, tol=1e-2).newton(objective, starts, limits)
        return objective.to_points(runs.points, limits.layer)

    def _ridge(self, ratios: Array) -> tuple[Array, Array]:
        """Return modes of pi, eps and nu at each log theta, and their approximate log densities.

        The axes are (ratio, start). The starts run from every group being in the other class to
        every group being focal, and EM with the priors takes each to its mode.
        """
        target = self.target
        parameters, totals = target.parameters, target.totals
        pi, eps, mu, nu = parameters.pi, parameters.eps, parameters.mu, parameters.nu
        one_class = np.repeat(default_search(target.working).fewer_points, 7, 0)
        bases = np.vstack([target.maxima(), target.maxima(), one_class])
        keep_mu = np.append(np.repeat([0, 1], len(target.maxima())), np.linspace(0, 1, 7))
        points = np.repeat(bases[None], len(ratios), axis=0)
        points[..., nu] += (keep_mu * (parameters.log_theta(bases) - ratios[:, None]))[..., None]
        points[..., mu] = points[..., nu] + ratios[:, None, None]
        points = points.reshape(-1, parameters.size)
        nodes, log_weights = self.pi_rule
        log_shares, (a, b) = np.log([nodes, 1 - nodes]), target.prior.eps
        points[:, pi] = special.logit(np.exp(log_weights) @ nodes)
        points[:, eps] = np.minimum(points[:, eps], 0.95)
        n_steps = _EM_STEPS
        if totals.counts[0] > _MANY_COUNTS:
            points, n_steps = self._maximised(points), 0
        for step in range(n_steps + 1):
            # Each score is what the E-step expects, less what the parameters predict.
            log_values, score, _ = target.likelihood.score(points)
            focal = np.clip(score[:, pi] + totals.groups * special.expit(points[:, pi]), 0, None)
            groups = np.hstack([focal, totals.groups - focal])
            if step == n_steps:
                break
            shares = special.softmax(groups @ log_shares + log_weights, 1)
            points[:, pi] = special.logit(shares @ nodes)[:, None]
            n_kept = points[:, eps] * (totals.counts + (1 - points[:, eps]) * score[:, eps])
            points[:, eps] = (n_kept + a) / (totals.counts + a + b)
            expected = totals.events - score[:, parameters.rates].sum(axis=1, keepdims=True)
            expected = np.maximum(expected, 1e-9 * totals.events)
            expected += target.rate * np.exp(points[:, nu])
            points[:, parameters.rates] += np.log((totals.events + target.shape) / expected)

        log_values += special.logsumexp(groups @ log_shares + log_weights, axis=1)
        log_values -= (groups * special.log_expit(points[:, pi] * [1, -1])).sum(axis=1)
        log_values += target.log_nu_density(points[:, nu.start])
        log_values += (a * np.log(points[:, eps]) + b * np.log1p(-points[:, eps])).sum(axis=1)
        return points.reshape(len(ratios), len(bases), -1), log_values.reshape(len(ratios), -1)


def gauss_rule(prior: Cut, degree: float) -> tuple[Array, Array]:
    """Return nodes and log weights for a likelihood that is a polynomial of this degree.

    The rule is exact with half as many nodes as the degree. Such a likelihood has no peak
    narrower than a binomial one, so for a high degree a few times its root are as good.
    """
    size = int(min(degree // 2 + 1, 3.5 * np.sqrt(degree) + 10))
    if size <= _MOST_NODES:
        return _rule(*_fine_bins(prior, max(10_000, 20 * size)), size)

    # One rule takes time with the square of its size, so stretches of the bins get their own.
    n_stretches = 2 * size // _NODES_IN_STRETCH
    places, masses = _fine_bins(prior, 20 * _NODES_IN_STRETCH * n_stretches)
    nodes, log_weights = [], []
    for own, mass in zip(
        *(np.array_split(one, n_stretches) for one in (places, masses)), strict=True
    ):
        found = _rule((own - own[0]) / np.ptp(own), mass / mass.sum(), _NODES_IN_STRETCH)
        nodes.append(own[0] + found[0] * np.ptp(own))
        log_weights.append(found[1] + np.log(mass.sum()))
    return np.concatenate(nodes), np.concatenate(log_weights)


def _rule(places: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """Return the Gauss rule of point masses that add up to 1."""
    # Stieltjes' procedure gives the recurrence of the orthonormal polynomials.
    diagonal, off_diagonal = np.zeros(size), np.zeros(size)
    before, current = np.zeros_like(masses), np.sqrt(masses)
    for k in range(size):
        diagonal[k] = places @ current**2
        following = (places - diagonal[k]) * current - off_diagonal[k - 1] * before
        off_diagonal[k] = np.sqrt(following @ following)
        before, current = current, following / off_diagonal[k]
    nodes = linalg.eigvalsh_tridiagonal(diagonal, off_diagonal[:-1]) if size > 1 else diagonal

    # Weights from the recurrence keep their relative accuracy; those from eigenvectors do not.
    before, current, total = np.zeros(size), np.ones(size), np.zeros(size)
    for k in range(size):
        total += current**2
        following = (nodes - diagonal[k]) * current - off_diagonal[k - 1] * before
        before, current = current, following / off_diagonal[k]
    return nodes, -np.log(total)


def _fine_bins(prior: Cut, number: int) -> tuple[Array, Array]:
    """Turn a prior into point masses, in bins that narrow towards the ends of its support."""
    low, high = prior.low, prior.high
    shares = np.sin(np.linspace(0, np.pi / 2, number + 1)) ** 2
    for _ in range(4):
        edges = low + (high - low) * shares
        masses = prior.masses(edges) / prior.mass
        used = np.flatnonzero(masses > 1e-250)
        if used[-1] - used[0] > number // 2:
            break
        low, high = edges[used[0]], edges[used[-1] + 1]
    return ((edges[:-1] + edges[1:]) / 2)[used], masses[used] / masses[used].sum()
