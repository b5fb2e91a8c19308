"""What is timed, and the same data in the form that suits the peers best."""

import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import simstudy
from simstudy import Contrast, Method, Scenario, generators
from simstudy.engine.runner import run_requests
from simstudy.estimators import TimeSeries
from simstudy.study.api import make_requests

SHARED_REPLICATES = 3


class Workload(NamedTuple):
    name: str
    group: str
    scenario: str | Scenario
    method: str
    beta: float | None = None
    peers: tuple[str, ...] = ("gnm", "clogit", "fepois", "statsmodels")
    target_peer: str | None = None  # the peer that its aim names, if not the fastest
    family: str = "poisson"
    aim: int | None = None  # for the ratio to that peer


_LEGIONNAIRES = [
    (d, level) for d in ("AD", "AY", "SM", "SY") for level in ("national", "provincial")
]
SPARSE = [
    *(
        Workload(f"{d} {level}", "fixed", "legionnaires_random_events", f"{d}/{level}")
        for d, level in _LEGIONNAIRES
    ),
    Workload("King County, window of 4", "fixed", "king_county", "window_4"),
    Workload("King County, strata of 5", "fixed", "king_county", "strata_5"),
    *(
        Workload(
            f"{d} {level}, permuted",
            "permuted",
            "legionnaires_random_exposures",
            f"{d}/{level}/all_dates",
        )
        for d, level in _LEGIONNAIRES
    ),
    Workload("RSV, TS", "other", "rsv", "TS", 0.05),
    Workload("RSV, TSS", "many terms", "rsv", "TSS", 0.05),
    Workload("Valencia, splines", "many terms", "valencia", "time_stratified"),
]

# 25 columns, as in Gasparrini and others (2015, Lancet 386:369).
CROSSBASIS = (
    "crossbasis(bs(temp, degree=2, knots=quantile(temp, [0.1, 0.75, 0.9])), "
    "lag=21, knots=logknots(21, 3))"
)
HEAT = Contrast("temp", at=28, versus=20)


def _scenario(
    method: Method, cities: int = 1, error: bool = False, dispersion: float = 1
) -> Scenario:
    """Fourteen years of deaths, 150 a day in each city."""
    temperature = {"mean": 10, "cosine": -13, "sd": 5, "autocorrelation": 0.7}
    weather = generators.SeasonalProcess(
        timeline=generators.Timeline(5114, "1987-01-01", units=cities),
        variables={"temp": temperature | {"unit_sd": 2 * (cities > 1)}},
    )
    deaths = generators.Overdispersed(total=150 * 5114 * cities, dispersion=dispersion)
    baseline, errors = generators.Seasonal(cosine=0.12), {"temp": generators.Classical(2)}
    generator = generators.Composed(
        weather, {"temp": 0.002}, baseline, deaths, errors=errors if error else {}
    )
    estimands = {"heat": HEAT} if "crossbasis" in str(method.formula) else {}
    return Scenario("city", generator, {"fit": method}, estimands=estimands)


def _city(name: str, formula: str, is_stratified: bool) -> Workload:
    stages = ("time_stratified", "quasi_poisson") if is_stratified else (None, "time_series")
    # A dummy for each of 1,176 strata costs glm a minute a fit.
    peers = ("gnm", *["glm"] * (not is_stratified), "clogit", "fepois", "statsmodels", "dlnmpy")
    target, scenario = "gnm" if is_stratified else "glm", _scenario(Method(*stages, formula))
    return Workload(name, "city", scenario, "fit", None, peers, target, "quasipoisson")


CITY = [
    _city("One exposure, time-stratified", "temp", True),
    _city("One exposure, spline and weekday", "temp", False),
    _city("Crossbasis, time-stratified", CROSSBASIS, True),
    _city("Crossbasis, spline and weekday", CROSSBASIS, False),
]


def _option(name: str, peer: str, aim: int | None, *method: Any, **world: Any) -> Workload:
    scenario = _scenario(Method(*method), **world)
    return Workload(name, "options", scenario, "fit", None, (peer,), peer, "quasipoisson", aim)


_LAGGED = "crossbasis(ns(temp, df=5), lag=21, df=5)"
_WITH_TIME = "temp + ns(period, df=98) + C(period % 7)"
# Each is one step from the first, and is timed beside the one call of R's that does the same.
OPTIONS = [
    _option("A linear exposure", "glm", None, None, "time_series", "temp"),
    _option("Robust variance", "sandwich", 100, None, TimeSeries("robust"), "temp"),
    _option("Serial variance", "glm", None, None, TimeSeries("serial"), "temp"),
    _option("Classical error", "glm", 50, None, "time_series", "temp", error=True),
    _option("Crossbasis, classical error", "glm", 20, None, "time_series", _LAGGED, error=True),
    _option(
        "Negative binomial",
        "glm.nb",
        60,
        "full_stratum",
        "negative_binomial",
        _WITH_TIME,
        dispersion=1.5,
    ),
    _option(
        "Ten cities, crossbasis", "glm", 150, None, "two_stage_time_series", _LAGGED, cities=10
    ),
    _option(
        "Ten cities, strata", "gnm", 60, "time_stratified", "two_stage_random", "temp", cities=10
    ),
    _option(
        "Strata, classical error", "gnm", 60, "time_stratified", "quasi_poisson", "temp", error=True
    ),
    Workload(
        "Individual exposures",
        "options",
        "individual_exposures",
        "time_stratified",
        None,
        ("gnm",),
        "gnm",
        aim=60,
    ),
]


def seconds_to_run(scenario: Any, replicates: int, **keys: Any) -> float:
    """CPU time into a new store, from generating the first replicate to writing the last file."""
    with tempfile.TemporaryDirectory() as output:
        keys = {"n_jobs": 1, "output": output, "replicates": replicates} | keys
        requests = make_requests(scenario, (), None, keys)
        started = time.process_time()
        run_requests(requests)
        return time.process_time() - started


def our_timer(workload: Workload, seconds: float) -> tuple[Callable[[], float], float]:
    """A measure of seconds per fit, and the set-up that a run pays once. No work is shared."""

    def run(replicates: int) -> float:
        keys = {"methods": workload.method, "beta": workload.beta}
        return seconds_to_run(workload.scenario, replicates, **keys)

    set_up, replicates = min(run(1) for _ in range(3)), 50
    # Long enough that the set-up, which varies, is a small part of it.
    while (taken := run(replicates) - set_up) < max(seconds, 3 * set_up) / 4:
        replicates *= 4
    replicates = max(replicates, int(replicates * max(seconds, 3 * set_up) / taken))
    return lambda: (run(replicates) - set_up) / replicates, set_up


def shared_data(workload: Workload) -> tuple[list[tuple[pd.DataFrame, float]], int]:
    """Tables for the peers, each with our estimate, and how many such fits a replicate takes.

    A table has a row for each member of a set with events. Of two stages, it is one unit's.
    """
    keys = {"methods": workload.method, "beta": workload.beta}
    shared, n_fits = [], 1
    for replicate in range(1 if workload.group == "options" else SHARED_REPLICATES):
        rebuilt = simstudy.rebuild(workload.scenario, replicate, **keys)
        batch, fit = rebuilt.batch(workload.method), rebuilt.fit(workload.method)
        if units := getattr(fit, "units", None):
            (batch, fit), n_fits = units[0], len(units)
        sets, beta = batch.sets, fit.estimate[0]
        y = np.zeros(len(sets.members))
        y[sets.case_members] = batch.counts[0][sets.members[sets.case_members]]
        frame = pd.DataFrame(batch.x[0][sets.members][:, ~np.isnan(beta)]).add_prefix("x")
        frame = frame.assign(y=y, stratum=sets.set_of_member)
        is_informative = (sets.sum(y) > 0) & (sets.sizes > 1)
        shared.append((frame[is_informative[sets.set_of_member]].reset_index(drop=True), beta[0]))
    return shared, n_fits
