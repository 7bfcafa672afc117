"""A test's statistic beside its bootstrap distribution."""

from typing import Any

import numpy as np

from skmidas.plotting._display import BLUE, GREY, RED, Display, legend


class BootstrapDisplay(Display):
    """A histogram of the likelihood ratio under the null, with the observed value marked.

    Parameters
    ----------
    result : result of `bootstrap_lr_test`

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures, bootstrap_lr_test
    >>> from skmidas.datasets import make_garch_midas
    >>> data = make_garch_midas(random_state=0)
    >>> y = data.daily["return"]
    >>> model = make_pipeline(MidasFeatures(data.monthly), GarchMidasRegressor())
    >>> result = bootstrap_lr_test(model, y, y, n_bootstrap=99, random_state=0)
    >>> BootstrapDisplay.from_result(result).ax_.get_xlabel()
    'Likelihood-ratio statistic'
    """

    def __init__(self, result: Any) -> None:
        if not hasattr(result, "null_distribution"):
            raise TypeError(f"Pass the result of bootstrap_lr_test; got {type(result).__name__}.")
        self.result = result

    @classmethod
    def from_result(cls, result: Any, *, ax: Any = None) -> "BootstrapDisplay":
        """Draw a test's result.

        Parameters
        ----------
        result : result of `bootstrap_lr_test`
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        BootstrapDisplay
        """
        return cls(result).plot(ax)

    def _draw(self, ax: Any) -> None:
        null, critical = self.result.null_distribution, self.result.critical_values.loc[0.05]
        statistic, pvalue = self.result.statistic, self.result.pvalue
        bins = max(10, int(np.sqrt(len(null))))
        _, _, bars = ax.hist(null, bins, color=GREY, edgecolor="white", linewidth=0.5)
        entries = [
            (bars[0], f"{len(null):,} replicates under the null"),
            (
                ax.axvline(critical, color=BLUE, linestyle="--"),
                f"5% critical value: {critical:.1f}",
            ),
            (ax.axvline(statistic, color=RED), f"Observed: {statistic:.1f} (p = {pvalue:.3g})"),
        ]
        ax.yaxis.get_major_locator().set_params(integer=True)
        ax.set(xlabel="Likelihood-ratio statistic", ylabel="Replicates")
        legend(ax, entries)
