"""The two cities' daily series: public, or stand-ins in which PM10 has no effect."""

import warnings
from pathlib import Path

import pandas as pd

from simstudy.data.reading import read_series
from simstudy.errors import SimstudyWarning
from simstudy.generators.processes import SeasonalProcess, Timeline
from simstudy.study.api import make_requests

CITIES = ("Valencia", "London")
AGES = {"allage1": "under 65", "allage2": "65 and over"}

# The season, spread and correlations of the public series, as for Valencia in its scenario.
_LONDON = SeasonalProcess(
    timeline=Timeline(1826, "2002-01-01"),
    seed=1,  # Valencia's is 0, and the cities must not share their noise.
    variables={
        "tmean": {"mean": 11.72, "sine": -2.84, "cosine": -6.33, "sd": 2.8}
        | {"autocorrelation": 0.77},
        "rh": {"mean": 69.09, "sine": -2.03, "cosine": 11.27, "sd": 11.05, "autocorrelation": 0.39},
        "pm10": {"log": True, "mean": 3.655, "sine": -0.023, "sd": 0.384, "autocorrelation": 0.58},
        "all": {"log": True, "counts": True, "mean": 4.998, "sine": 0.059, "cosine": 0.091}
        | {"sd": 0},
    },
    correlations=[["tmean", "rh", -0.05], ["tmean", "pm10", 0.29], ["rh", "pm10", 0.03]],
)


def load_cities(data: Path | None) -> pd.DataFrame:
    """A row for each `city` and `date`, with `deaths`; Valencia's also by age group."""
    frames = _stand_ins() if data is None else [_read(data, city) for city in CITIES]
    named = [frame.assign(city=city) for city, frame in zip(CITIES, frames, strict=True)]
    cities = pd.concat(named, ignore_index=True).rename(columns={"all": "deaths", **AGES})
    return cities[["city", "date", "deaths", *AGES.values(), "pm10", "tmean", "rh"]]


def by_age(valencia: pd.DataFrame) -> pd.DataFrame:
    """The paper's long format: a row for each `age` and date."""
    groups = [valencia.assign(age=age, deaths=valencia[age]) for age in AGES.values()]
    return pd.concat(groups, ignore_index=True)


def _read(data: Path, city: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        # London's last row has no date. The verdict on the number of observations says so.
        warnings.filterwarnings("ignore", ".*dropped 1 row with no time", SimstudyWarning)
        return read_series(data / f"{city.lower()}.csv", time="date")


def _stand_ins() -> list[pd.DataFrame]:
    generator = make_requests("valencia", (), None, {})[0].cell.generator
    valencia = generator.exposures.source.calendar.columns  # type: ignore[attr-defined]
    return [valencia.assign(all=valencia[list(AGES)].sum(axis=1)), _LONDON.calendar.columns]
