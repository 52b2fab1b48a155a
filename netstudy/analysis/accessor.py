"""The `.netstudy` accessor on DataArrays and Datasets. Figures import matplotlib only when drawn."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import xarray as xr

from netstudy.analysis.datasets import cells
from netstudy.analysis.statistics import convergence, distances, levels_needed, mean_profiles, means, sensitivity
from netstudy.analysis.statistics.convergence import SLOPES, Sizes

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes


@xr.register_dataarray_accessor("netstudy")  # type: ignore[no-untyped-call]
class ArrayAccessor:
    """`array.netstudy`: it broadcasts over all other dimensions. Orders stay lazy, and estimates are computed.

    For orders, `dim` is the dimension of refinement. Along it the cell size is `dx` if given, else that on the longest
    edge, else 2^-level. A figure is drawn on `ax`, or on new axes, and returns them.
    """

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def eoc(self, *, dim: str = "level", dx: Sizes = None) -> xr.DataArray:
        """log(e_j / e_{j-1}) / log(dx_j / dx_{j-1}), labelled by the finer level; NaN if an error is zero or missing.

        Examples:
            >>> errors = xr.DataArray([0.16, 0.04, 0.02], coords={"level": [3, 4, 5]})
            >>> errors.netstudy.eoc().values
            array([nan,  2.,  1.])
        """
        return convergence.eoc(self._array, dim, dx)

    def fit_order(
        self, levels: Iterable[int] | slice | None = None, *, dim: str = "level", dx: Sizes = None
    ) -> xr.Dataset:
        """`order` and its `stderr`, by least squares on log error against log dx over `levels`."""
        return convergence.fitted_order(self._array, levels, dim, dx)

    def richardson(self, order: float | None = None, *, dim: str = "level", dx: Sizes = None) -> xr.Dataset:
        """Extrapolate a result that goes as value + C · dx^order.

        Args:
            order: If it is not given, the three finest levels give it. All is then NaN unless they close in
                from one side.

        Returns:
            The `value` at dx = 0, the `error` of the finest level's, and the `order`.

        Examples:
            >>> masses = xr.DataArray([1.4, 1.2], coords={"level": [3, 4]})
            >>> round(masses.netstudy.richardson(order=1).value.item(), 12)
            1.0
        """
        return convergence.richardson(self._array, order, dim, dx)

    def multilevel_mean(
        self, dim: str = "sample", *, error: float | None = None, cost: xr.DataArray | None = None, skipna: bool = False
    ) -> xr.Dataset:
        """The multilevel Monte Carlo estimate of the mean on the finest level, from the samples that each level has.

        Without a dimension `level`, it is the plain mean.

        Args:
            dim: The axis of samples.
            error: A standard error to reach. The result then has the samples `needed` on each level.
            cost: Of a case, for that advice. It is `wall_time` by default.
            skipna: Leave out the cases that failed, have not run or gave NaN, with a warning. Else they raise.

        Returns:
            `value` and `stderr`; and by level the `samples`, the mean `correction` to the level before, its
                `variance`, and the `cost`.

        Examples:
            >>> values = xr.DataArray([[1, 2, 3], [1.5, 2.5, 3.5]], coords={"level": [3, 4], "sample": [0, 1, 2]})
            >>> values.netstudy.multilevel_mean("sample").value.item()
            2.5
        """
        return _with_warnings(means.multilevel_mean(self._array, dim, error, cost, skipna))

    def sensitivity(self, dim: str = "sample", *, confidence: float = 0.95, skipna: bool = False) -> xr.Dataset:
        """Sobol's indices: the share of this result's variance that each parameter of a `saltelli` axis accounts for.

        Args:
            dim: That axis.
            confidence: Of the intervals, which come from resampling.
            skipna: Leave out the groups of samples that lack a case, with a warning. Else they raise.

        Returns:
            By `parameter`: `first_order`, which is alone, and `total`, which is with its interactions; and their
                intervals, from `first_order_low` to `first_order_high` and from `total_low` to `total_high`.
        """
        return _with_warnings(sensitivity.sensitivity(self._array, dim, confidence, skipna))

    def profile(self, edge: str) -> xr.DataArray:
        """One edge of a field, indexed by x."""
        return cells.on_edge(self._array, edge)

    def plot_convergence(
        self, *, slopes: Sequence[float] = SLOPES, dim: str = "level", dx: Sizes = None, ax: Axes | None = None
    ) -> Axes:
        """These errors against dx on log-log axes, with guides of the given slopes."""
        from netstudy.analysis.figures.results import plot_convergence

        return plot_convergence(self._array, slopes, dim, dx, ax)

    def plot_heatmap(self, x: str, y: str, *, ax: Axes | None = None) -> Axes:
        """This result over two parameters."""
        from netstudy.analysis.figures.results import plot_heatmap

        return plot_heatmap(self._array, x, y, ax)


@xr.register_dataset_accessor("netstudy")  # type: ignore[no-untyped-call]
class DatasetAccessor:
    """`dataset.netstudy`: figures of the solution take what `open_fields` gives, with one case selected.

    The other methods take what `open_study` gives. A figure is drawn on `ax`, or on new axes, and returns them.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def self_convergence(self) -> xr.DataArray:
        """The L¹ distance from each level to the next finer one, at the last output time."""
        return distances.self_convergence(self._dataset)

    def refinement(self, tolerance: float | None = None, *, of: str | None = None) -> xr.Dataset:
        """How fine each point of the other axes had to go. The arguments default to those of the sweep's `level`.

        Returns:
            The first level that is within the tolerance as `needed`, or NaN; the error that is `reached` there, or
                else on the finest level; and the `error` by level.
        """
        return _with_warnings(levels_needed.refinement(self._dataset, tolerance, of))

    def multilevel_mean(
        self,
        dim: str = "sample",
        *,
        variable: str = "u",
        error: float | None = None,
        cost: xr.DataArray | None = None,
        skipna: bool = False,
    ) -> xr.Dataset:
        """As for an array, but of a `variable` of `open_fields`: profiles, on the finest mesh, or a result by time."""
        return _with_warnings(mean_profiles.mean_of_fields(self._dataset, variable, dim, error, cost, skipna))

    def plot_sensitivity(self, *, ax: Axes | None = None) -> Axes:
        """A bar chart of what `sensitivity` returns, with its intervals."""
        from netstudy.analysis.figures.results import plot_sensitivity

        return plot_sensitivity(self._dataset, ax)

    def plot_cost(self, cost: str = "cell_updates", *, error: str = "l1_error", ax: Axes | None = None) -> Axes:
        """An `error` against `cost`, which may also be "wall_time"."""
        from netstudy.analysis.figures.results import plot_cost

        return plot_cost(self._dataset, cost, error, ax)

    def plot_profiles(self, edges: Sequence[str] | None = None, *, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """A panel for each edge at the last time, against the reference. `ax` is a list of as many axes."""
        from netstudy.analysis.figures.profiles import plot_profiles

        return plot_profiles(self._dataset, edges, ax)

    def plot_spacetime(self, path: Sequence[str], *, ax: Axes | None = None) -> Axes:
        """u, or u/α if their α differ, over time and the distance along the edges of `path`."""
        from netstudy.analysis.figures.profiles import plot_spacetime

        return plot_spacetime(self._dataset, path, ax)

    def plot_cumulative(self, path: Sequence[str], *, ax: Axes | None = None) -> Axes:
        """Against time: what was offered to the first edge of `path`, what entered it, and what has left each."""
        from netstudy.analysis.figures.profiles import plot_cumulative

        return plot_cumulative(self._dataset, path, ax)

    def plot_network(self, *, ax: Axes | None = None) -> Axes:
        """The network at the last time, each cell coloured by u, or by u/α if the α differ."""
        from netstudy.analysis.figures.network import plot_network

        return plot_network(self._dataset, ax)

    def animate(self, *, ax: Axes | None = None) -> FuncAnimation:
        """`plot_network` over the output times. Show it with `.to_jshtml()`, or `.save("run.gif")`."""
        from netstudy.analysis.figures.network import animate

        return animate(self._dataset, ax)


def _with_warnings(estimate: xr.Dataset) -> xr.Dataset:
    for caveat in estimate.attrs.get("caveats", "").splitlines():
        warnings.warn(caveat, stacklevel=3)
    return estimate
