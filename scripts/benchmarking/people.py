"""The scenario case_time_series, beside the same study written directly in NumPy and SciPy."""

import math
import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from workloads import seconds_to_run

SETTINGS = (
    *("basic", "rare", "continuous", "dependent_risk"),
    *("dependent_follow_up", "dependent_exposure", "varying_baseline"),
)
DATES = pd.date_range("2019-01-01", "2019-12-31")
SHAPE = 500, len(DATES)
SEASON, MONTHS = np.cos(2 * np.pi * DATES.day_of_year.to_numpy() / 365), DATES.month.to_numpy()


def trailing_sum(x: np.ndarray, days: int) -> np.ndarray:
    """Of today and the days before it."""
    running = x.cumsum(axis=1)
    running[:, days:] -= running[:, :-days].copy()
    return running


def exposure(rng: np.random.Generator, setting: str) -> tuple[np.ndarray, float]:
    """(people, days), and its true coefficient."""
    if setting in ("continuous", "varying_baseline"):
        shocks = 0.5 * rng.standard_normal(SHAPE)
        shocks[:, 0] *= 2 / math.sqrt(3)
        return np.exp(1 + SEASON + lfilter([1], [1, -0.5], shocks)), math.log(1.0025)
    count, x = rng.integers(1, 6) if setting == "rare" else 36, np.zeros(SHAPE)
    np.put_along_axis(x, rng.random(SHAPE).argpartition(count)[:, :count], 1, axis=1)
    return x, math.log(1.15)


def fit(z: np.ndarray, counts: np.ndarray, followed: np.ndarray | None, beta: float) -> float:
    """Newton's method for the likelihood conditional on each person's total."""
    totals, observed, step = counts.sum(axis=1), np.vdot(counts, z), math.inf
    while abs(step) > 1e-5 * abs(beta):
        weights = np.exp(beta * z) if followed is None else np.exp(beta * z) * followed
        sums = weights.sum(axis=1)
        first = np.einsum("pt,pt->p", weights, z) / sums
        second = np.einsum("pt,pt,pt->p", weights, z, z) / sums
        step = (observed - totals @ first) / (totals @ (second - first**2))
        beta += step
    return beta


def in_numpy(rng: np.random.Generator, setting: str) -> float:
    """One replicate's estimate, as a multiple of the truth."""
    x, beta = exposure(rng, setting)
    z, followed = trailing_sum(x, 11), None
    log_rate = beta * z
    if setting == "dependent_exposure":
        log_rate += math.log(0.6) * (trailing_sum(x[:, ::-1], 15)[:, ::-1] - x)
    if setting == "varying_baseline":
        log_rate -= math.log(2) * np.equal.outer(rng.integers(5, 10, len(x)), MONTHS)
    rates = np.exp(log_rate)
    totals = rng.integers(*((1, 4) if setting == "rare" else (5, 21)), len(x))
    counts = rng.multinomial(totals, rates / rates.sum(axis=1)[:, None]).astype(float)
    if setting in ("dependent_risk", "dependent_follow_up"):
        person, day = counts.nonzero()
        is_last, last = rng.random(len(day)) < 0.2, np.full(len(x), len(DATES))
        np.minimum.at(last, person[is_last], day[is_last])
        at_risk = np.greater_equal.outer(last, np.arange(len(DATES)))
        counts *= at_risk
        followed = at_risk if setting == "dependent_follow_up" else None
    return fit(z, counts, followed, beta) / beta


def many_people(replicates: int = 100, rounds: int = 3) -> list[tuple[str, str]]:
    """Ours is a whole run, with its exact bias and its store, less the set-up that it pays once."""
    rng, ours, peer = np.random.default_rng(1), math.inf, math.inf
    set_up = min(seconds_to_run("case_time_series", 1) for _ in range(2))
    for _ in range(rounds):
        ours = min(ours, seconds_to_run("case_time_series", replicates + 1) - set_up)
        started = time.perf_counter()
        for setting in SETTINGS * replicates:
            in_numpy(rng, setting)
        peer = min(peer, time.perf_counter() - started)
    each = 1e3 / (replicates * len(SETTINGS))
    result = (
        f"{ours * each:.1f} ms a replicate; NumPy {peer * each:.1f} ms; ratio {peer / ours:.1f}"
    )
    return [("case_time_series, mean of its seven settings", result)]
