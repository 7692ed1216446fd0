"""Fitted values, residuals and new counts: what a fit is checked by eye with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import flag
from .._caching import cached_property
from .._predict import draws, residuals
from .uncertainty import Inference

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Residuals(Inference):
    """What a fit says of each of its own rows."""

    @cached_property
    def fittedvalues(self) -> Any:
        """The mean of each count, as `predict` gives it."""
        return self.predict()

    @cached_property
    def resid(self) -> Any:
        """The counts minus `fittedvalues`."""
        return self._fit.spec.dataset.count - self.fittedvalues

    @property
    def resid_response(self) -> Any:
        """The same as `resid`."""
        return self.resid

    @cached_property
    def resid_pearson(self) -> Any:
        """The residuals divided by the standard deviation of each count."""
        return self.resid / np.sqrt(np.maximum(self.predict(which="var"), 1e-300))

    def resid_quantile(self, rng: Any = None) -> Any:
        """Return randomised quantile residuals, which are standard normal under the model.

        Each count is judged given the other counts of its group, and its label if it has one.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Picks a place within the jump of each count's distribution function.

        Returns
        -------
        pandas.Series or numpy.ndarray
            One for each row, whatever its weight.

        See Also
        --------
        plot_residuals : Their plots.

        Notes
        -----
        These are the residuals of Dunn and Smyth [1]_, which DHARMa finds by simulation.

        References
        ----------
        .. [1] Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. Journal of
           Computational and Graphical Statistics 5, 236-244.

        Examples
        --------
        >>> from zipm_sm import ZIPM, simulate
        >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
        >>> results = ZIPM.from_formula("count ~ 1", data, groups="group").fit()
        >>> round(float(results.resid_quantile(rng=0).std()), 1)
        1.0
        """
        return residuals.quantile_residuals(self._fit, rng)

    def simulate(
        self,
        rng: Any = None,
        *,
        nsim: int | None = None,
        newdata: Any = None,
        conditional: bool = False,
        **kwargs: Any,
    ) -> Any:
        """Draw new counts from the fit, for its own rows or for new ones.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        nsim : int, optional
            Draw this many tables, and return a column for each.
        newdata : DataFrame or array_like, optional
            New rows, as for `predict`. They also need the fit's columns of groups.
        conditional : bool, default False
            By default each group gets a new class, random intercept and occupancy, and only a
            reference group keeps its class. If true, these are drawn from their posterior given
            the group's own counts in the fit. New rows must then belong to groups of the fit; if
            that had no groups, they are matched by their index.
        **kwargs
            For new rows, ``groups`` and those of `predict` that give columns.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
            One count for each row, whatever its weight.

        See Also
        --------
        zipm_sm.simulate : A table from parameters of your choice.

        Examples
        --------
        >>> from zipm_sm import ZIPM, simulate
        >>> data = simulate(40, 10, pi=0.25, mu=10, nu=5, eps=0.7, rng=0)
        >>> results = ZIPM.from_formula("count ~ 1", data, groups="group").fit()
        >>> results.simulate(rng=0, nsim=100).shape
        (400, 100)
        """
        return draws.simulate(
            self._fit, rng, nsim, newdata, flag("conditional", conditional), kwargs
        )

    def plot_residuals(
        self, ax: Axes | None = None, against: Any = None, rng: Any = None
    ) -> Figure:
        """Plot `resid_quantile`, with each row as often as it occurs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        against : str or array_like, optional
            "fitted", the name of a column that the fit used, or a value for each row. The default
            is the normal quantiles, with a pointwise 95% band.
        rng : int or numpy.random.Generator, optional
            As for `resid_quantile`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return residuals.plot(self._fit, ax, against, rng)
