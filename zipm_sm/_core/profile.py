"""The profile likelihood of log theta, and the set where it is above a cut-off.

The work is done under ``pi <= 1/2``. Calling the high or the low class focal folds that profile
at theta = 1.
"""

from __future__ import annotations

import numpy as np

from .climb import climb
from .counts import EPS, MU, NU, PI, Array, log_theta, swap_classes
from .likelihood import Terms, evaluate
from .natural import Likelihood
from .search import default_starts, distinct, maxima, restartable

Pieces = list[tuple[float, float]]

_SMALL = 2000  # size of statistics up to which extra starts cost little
_WEAK = 25.0  # gain over one class below which the profile may have any shape
_MOST_ANCHORS = 6


class Profile:
    """The profile likelihood of one table.

    Every piece of a confidence set holds a local maximum of the profile. That is a local maximum
    of the likelihood, either free or on the face ``pi = 1/2``. These *anchors* are found first,
    so that no piece is missed for being narrow.
    """

    def __init__(self, likelihood: Likelihood, known: Array) -> None:
        stats, counts, fits = likelihood.stats, likelihood.counts, likelihood.best
        self.stats = stats
        self.one_class, self.floor = fits.one_class_points[0], float(fits.one_class_loglike[0])
        self.lowest_logit = -float(np.log(stats.n_groups[0])) - 9
        free = restartable(np.vstack([maxima(stats, fits)[0], known]))
        starts = np.vstack([free, free])
        on_face = np.arange(len(starts)) >= len(free)
        self.splits = free[:0]
        if stats.size < _SMALL:
            self.splits = default_starts(stats, 24 if stats.n_slopes else 12)[0, :-1]
            starts = np.vstack([starts, self.splits])
            on_face = np.append(on_face, [True] * len(self.splits))
        limit = np.where(on_face, 0, -self.lowest_logit)
        summits = climb(stats, starts, logit_range=(-limit, limit), em_steps=2, tol=1e-9)
        rows = distinct(summits.points, summits.loglike)[:_MOST_ANCHORS]
        points = swap_classes(summits.points[rows], summits.points[rows, PI] > 0)
        mirrored = points[:, PI] > -1e-3
        self.anchors = np.vstack([points, swap_classes(points[mirrored])])
        self.heights = np.append(summits.loglike[rows], summits.loglike[rows][mirrored])
        self.top = max(float(self.heights.max()), float(fits.loglike[0]))
        # A ratio this far out acts as 0 or infinity.
        least = 1.0 if counts.exposure is None else counts.exposure.min()
        plausible = max(np.log(stats.n_events[0] / least), np.abs(log_theta(points)).max())
        self.far = float(plausible) + 22
        self.weak = self.top - self.floor < _WEAK
        # What is needed near the top; far below it, other maxima may take over.
        self.effort = 1 + bool(stats.n_slopes) if self.weak and len(self.splits) else 0

    def loglike(self, ratios: Array, focal: str, effort: int = 2) -> Array:
        """Return the profile at these values of log theta; -inf on the side `focal` rules out."""
        ratios = np.clip(ratios, -2 * self.far, 2 * self.far)
        if focal == "rare":
            return self._maximise(ratios, effort=effort)[0]
        both = self._maximise(np.append(ratios, -ratios), effort=effort)[0].reshape(2, -1)
        return np.where(ratios >= 0 if focal == "high" else ratios <= 0, both.max(axis=0), -np.inf)

    def pieces(self, z: float, focal: str) -> Pieces:
        """Return the intervals of log theta where the profile is within ``z**2 / 2`` of its top."""
        # As pi goes to 0 every theta fits as well as one class does.
        pieces = [(-np.inf, np.inf)] if self.top - self.floor <= z * z / 2 else self._cut(z)
        if focal == "rare":
            return pieces
        folded: Pieces = []
        for low, high in sorted((max(a, -b, 0.0), max(-a, b)) for a, b in pieces):
            if folded and low <= folded[-1][1]:
                low, high = folded[-1][0], max(high, folded.pop()[1])
            folded.append((low, high))
        return folded if focal == "high" else [(-high, -low) for low, high in reversed(folded)]

    def _cut(self, z: float) -> Pieces:
        ratios, effort = self._first_ratios(z), self.effort
        values, slopes, points = self._maximise(ratios, effort=effort)
        for round_ in range(80):
            self.top = max(self.top, float(values.max()))
            cutoff = self.top - z * z / 2
            inside = values >= cutoff
            crossing = inside[:-1] != inside[1:]
            guess, settled = _roots(ratios, self.top - values, slopes, z, round_ % 4 == 3)
            doubtful = ~crossing & _may_cross(ratios, values - cutoff, slopes)
            left = np.flatnonzero((crossing & ~settled) | doubtful)
            if not len(left):
                break
            new = np.where(crossing, guess, (ratios[:-1] + ratios[1:]) / 2)[left]
            near = np.stack([points[left], points[left + 1]], axis=1)
            found = self._maximise(new, near=near, effort=effort)
            ratios = np.insert(ratios, left + 1, new)
            values, slopes, points = (
                np.insert(old, left + 1, more, axis=0)
                for old, more in zip((values, slopes, points), found, strict=True)
            )
        ends = [-np.inf] * int(inside[0]) + guess[crossing].tolist() + [np.inf] * int(inside[-1])
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _first_ratios(self, z: float) -> Array:
        anchors = self.anchors[self.heights > self.top - z * z / 2 - 0.5]
        events = evaluate(self.stats, anchors, Terms.expectations)[2]
        spread = np.sqrt((1 / (events + 1)).sum(axis=1, keepdims=True))  # as if classes were known
        near = log_theta(anchors)[:, None] + z * spread * np.array([-2.5, -1, 0, 1, 2.5])
        net = np.sinh(np.linspace(-2.5, 2.5, 15)) if self.weak else [0.0]
        ratios = np.concatenate([near.ravel(), net, [-self.far, self.far]])
        return np.unique(np.clip(ratios, -self.far, self.far))

    def _maximise(
        self, ratios: Array, *, near: Array | None = None, effort: int
    ) -> tuple[Array, Array, Array]:
        """Return the profile, its slope and the best point at each ratio.

        The starts are the best anchors. Effort 1 adds the other anchors, their mirror images and
        the one-class fit, and effort 2 the splits of the groups.
        """
        bases = self.anchors
        if effort:
            single = np.repeat(self.one_class[None], 2, axis=0)
            single[0, PI] = -np.log(self.stats.n_groups[0])
            single[:, EPS] = np.minimum(single[:, EPS], 0.97)
            bases = np.vstack([bases, swap_classes(bases[bases[:, PI] < -1e-3]), single])
        else:
            bases = bases[self.heights > self.top - _WEAK]
        if effort > 1:
            bases = np.vstack([bases, self.splits, swap_classes(self.splits)])
        bases = np.broadcast_to(bases, (len(ratios), *bases.shape))
        if near is not None:
            bases = np.concatenate([bases, near], axis=1)
        # Each base gives two starts: one keeps its nu, and the other its mu.
        starts = np.stack([bases, bases], axis=1)
        starts[:, 0, :, MU] = bases[..., NU] + ratios[:, None]
        starts[:, 1, :, NU] = bases[..., MU] - ratios[:, None]
        starts[..., PI] = np.maximum(starts[..., PI], self.lowest_logit + 8)
        starts[:, 1, :, EPS] = np.minimum(bases[..., EPS], 0.97)
        summits = climb(
            self.stats,
            starts.reshape(-1, starts.shape[-1]),
            tied=True,
            logit_range=(self.lowest_logit, 0),
            em_steps=3,
            maxiter=100,
            tol=1e-8,
        )
        heights = summits.loglike.reshape(len(ratios), -1)
        best = heights.argmax(axis=1) + np.arange(len(ratios)) * heights.shape[1]
        values, gradient, _ = evaluate(self.stats, summits.points[best], Terms.derivatives)
        above = values > self.floor
        slopes = np.where(above, gradient[:, MU], 0)
        return np.where(above, values, self.floor), slopes, summits.points[best]


def _roots(
    ratios: Array, drop: Array, slopes: Array, z: float, bisect: bool
) -> tuple[Array, Array]:
    """Guess where the profile meets the cut-off between each two neighbours.

    The guess is a Newton step on the root of the deviance, which is nearly linear.
    """
    root = np.sqrt(2 * drop)
    miss = np.abs(root - z)
    with np.errstate(all="ignore"):
        newton = ratios + (root - z) * root / slopes
    low, high = ratios[:-1], ratios[1:]
    guess = np.where(miss[:-1] < miss[1:], newton[:-1], newton[1:])
    usable = (guess >= low) & (guess <= high)
    settled = (usable & (np.minimum(miss[:-1], miss[1:]) < 1e-4)) | (high - low < 1e-11)
    usable &= settled | (not bisect)
    return np.where(usable, guess, (low + high) / 2), settled


def _may_cross(ratios: Array, excess: Array, slopes: Array) -> Array:
    """Tell between which neighbours on one side of the cut-off the profile may visit the other."""
    width = np.diff(ratios)
    from_left = excess[:-1] * (excess[:-1] + slopes[:-1] * width) < 0
    from_right = excess[1:] * (excess[1:] - slopes[1:] * width) < 0
    long_inside = (excess[:-1] >= 0) & (width > 0.2 + 0.2 * np.abs(ratios[:-1] + ratios[1:]))
    return ((from_left & from_right) | long_inside) & (width > 1e-7)
