"""Small series and quick simulations for the statistical tests."""

import numpy as np
import pandas as pd

from simstudy import Method, generators
from simstudy.study.count_analyser import CountAnalyser


def daily(days=300, rate=5.0, units=1, theta=None, seed=0):
    """Counts `y` with effects 0.2 of `x` and −0.1 of `z`. `stratum` is the time-stratified one."""
    rng, size = np.random.default_rng(seed), days * units
    dates = pd.DatetimeIndex(np.tile(pd.date_range("2003-01-01", periods=days), units))
    data = pd.DataFrame({"date": dates, "city": np.repeat([f"c{i}" for i in range(units)], days)})
    data["x"] = np.convolve(rng.normal(size=size + 2), [0.7, 0.6, 0.4], "valid")
    data["z"] = 0.5 * data.x + rng.normal(size=size)
    mean = rate * np.exp(0.2 * data.x - 0.1 * data.z)
    data["y"] = rng.poisson(rng.gamma(theta, mean / theta) if theta else mean)
    return data.assign(stratum=data.city + dates.strftime(" %Y %m %a"))


def process(periods=364, units=1, redraw=False, **variable):
    """An exposure `x`."""
    return generators.SeasonalProcess(
        timeline=generators.Timeline(periods, units=units),
        variables={"x": {"autocorrelation": 0.6} | variable},
        redraw=redraw,
    )


def simulate(generator, replicates, *method, key="test", **settings):
    """The rows that a run would store."""
    streams = generators.Streams(key, range(replicates))
    rows = CountAnalyser(Method(*method, **settings))(generator.generate(streams), streams)
    return pd.DataFrame(rows.columns)


def z_score(values, mean=0.0):
    """How many Monte Carlo errors the values' mean lies from `mean`."""
    return abs(np.mean(values) - mean) / (np.std(values, ddof=1) / np.sqrt(len(values)))


def coverage(rows):
    return ((rows.estimate - rows.true_value).abs() < 1.96 * rows.std_error).mean()


def se_ratio(rows):
    return np.sqrt((rows.std_error**2).mean()) / rows.estimate.std()
