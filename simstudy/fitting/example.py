"""An invented series, for the examples in the reference."""

import numpy as np
import pandas as pd

from simstudy.fitting.api import fit
from simstudy.fitting.result import Fit


def heat_series() -> pd.DataFrame:
    """Two years of `temp`, `pm10` and `deaths`, whose risk is lowest at 18 degrees."""
    rng, dates = np.random.default_rng(1), pd.date_range("2021-01-01", "2022-12-31")
    temp, pm10 = rng.normal(15, 6, len(dates)), rng.uniform(10, 50, len(dates))
    deaths = rng.poisson(200 * np.exp(0.001 * (temp - 18) ** 2 + 0.002 * pm10))
    return pd.DataFrame({"date": dates, "temp": temp, "pm10": pm10, "deaths": deaths})


def heat_fit() -> Fit:
    return fit(heat_series(), "deaths ~ pm10 + crossbasis(ns(temp, df=3), lag=3, df=3)", "date")
