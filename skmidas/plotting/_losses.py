"""When one forecast gained on another."""

from typing import Any

from skmidas.plotting._display import Display, legend, time_axis


class CumulativeLossDisplay(Display):
    """A plot of each model's cumulative loss minus the benchmark's.

    Where a line falls, that model is beating the benchmark.
    Models in the Model Confidence Set have solid lines, and the others dashed ones.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.

    Attributes
    ----------
    excess : DataFrame
        The lines that are drawn, the best model first.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from skmidas import compare
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> forecasts = {f"{n} days": (y**2).rolling(n).mean().shift() for n in (250, 50)}
    >>> list(CumulativeLossDisplay.from_comparison(compare(forecasts, y)).excess)
    ['50 days', '250 days']
    """

    def __init__(self, comparison: Any) -> None:
        if not (hasattr(comparison, "losses") and hasattr(comparison, "benchmark")):
            raise TypeError(f"Pass the result of compare; got {type(comparison).__name__}.")
        self.comparison = comparison
        losses = comparison.losses[comparison.table.index]
        self.excess = losses.sub(losses[comparison.benchmark], axis=0).cumsum()

    @classmethod
    def from_comparison(cls, comparison: Any, *, ax: Any = None) -> "CumulativeLossDisplay":
        """Draw a comparison. This is the same as calling its ``plot()`` method.

        Parameters
        ----------
        comparison : Comparison
            The result of `compare`.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        CumulativeLossDisplay
        """
        return cls(comparison).plot(ax)

    def _draw(self, ax: Any) -> None:
        from matplotlib import colormaps

        result, days, entries = self.comparison, time_axis(ax, self.excess.index), []
        if len(result.table) > 11:
            # The usual ten colours, then their paler twins.
            colours = [colormaps["tab20"](i) for i in [*range(0, 20, 2), *range(1, 20, 2)]]
            ax.set_prop_cycle(color=colours)
        for (name, path), kept in zip(self.excess.items(), result.table["in_mcs"], strict=True):
            style: dict[str, Any] = {"lw": 1.6} if kept else {"lw": 1, "linestyle": "--"}
            if name == result.benchmark:
                name, style = f"{name} (benchmark)", style | {"color": "black"}
            (line,) = ax.plot(days, path.to_numpy(), **style)
            entries.append((line, str(name)))
        ax.set_ylabel(f"Cumulative {result.loss}\nminus the benchmark's (lower is better)")
        title = f"Solid: in the {100 * (1 - result.size):g}%\nModel Confidence Set"
        legend(ax, entries, title, side=True)
