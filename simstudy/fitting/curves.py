"""An exposure's fitted curves, as tables and as a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """An exposure's fitted effect, from `Fit.curves`. The curves have the columns of a contrast.

    Attributes
    ----------
    exposure : str
        The column's name.
    exposure_response : DataFrame
        The effect along the exposure's range.
    lag_response : DataFrame
        The effect at each `lag`, for a few values of the exposure.
    surface : DataFrame
        The effect at each `lag`, along the whole range.
    observed : ndarray
        The exposure in the periods that were used.
    frequency : str or None
        The length of a lag, such as "day".
    where : mapping
        The columns that were fixed. If it names a unit, the range is that unit's.
    units : DataFrame or None
        After pooling, each `unit`'s own exposure–response curve, within its own range.
    minimum, attributable : DataFrame or None
        If the reference is the minimum: its limits, and the fractions below and above it.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> heat_fit().curves("temp").lag_response["lag"].unique().tolist()
    [0, 1, 2, 3]
    """

    exposure: str
    exposure_response: pd.DataFrame
    lag_response: pd.DataFrame
    surface: pd.DataFrame
    observed: np.ndarray
    frequency: str | None
    where: Mapping[str, Any]
    units: pd.DataFrame | None = None
    minimum: pd.DataFrame | None = None
    attributable: pd.DataFrame | None = None

    def plot(self) -> Any:
        """Draw the three curves. A model with one lag has only the first.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().curves("temp").plot().savefig("curves.png")
        """
        from simstudy.reporting.figures.fitted_curves import plot_fitted_curves

        return plot_fitted_curves(self)

    def __repr__(self) -> str:
        return repr(self.exposure_response)

    def _repr_html_(self) -> str | None:
        return self.exposure_response._repr_html_()
