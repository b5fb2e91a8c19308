"""Does the command that `compare` recommends cover as often as it claims?

    python scripts/calibration/main.py variance|advice|placebo [--data DIR]

Each prints one table of docs/reference/calibration.md.
"""

import argparse
import shlex
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from worlds import BETA, HELD_OUT, TUNING, draw, exposure

import simstudy
from simstudy.base.presets import preset
from simstudy.base.text import render
from simstudy.generators import Calendar, Streams
from simstudy.likelihood.events import Events
from simstudy.model.building import build_model

Row = dict[str, Any]
SERIES = {"daily": 1, "weekly": 7}
CITIES = {  # file, deaths, temperature
    "Chicago": ("chicagoNMMAPS.rda", "death", "temp"),
    "London": ("london.csv", "all", "tmean"),
    "Valencia": ("valencia.csv", "all", "tmean"),
}
SPLINE = "fit - --formula 'y ~ x' --design full_stratum --estimator time_series"
STRATA = "fit - --formula 'y ~ x + harmonics(2)' --design time_stratified --estimator quasi_poisson"


def intervals(command: str, series: pd.DataFrame, counts: np.ndarray) -> np.ndarray:
    """(2, sets of counts): the estimate and SE for x that a `simstudy fit` command gives."""
    words = shlex.split(command)
    pairs = list(pairwise(words))
    given = {flag.removeprefix("--"): value for flag, value in pairs}
    settings = [value for flag, value in pairs if flag == "--set"]
    settings += [f"estimator.variance={given['variance']}"] if "variance" in given else []
    design, estimator = (
        preset(part, given[part], [s.partition(".")[2] for s in settings if s.startswith(part)])
        for part in ("design", "estimator")
    )
    calendar = Calendar.from_frame(series, "date")
    model = build_model(calendar, given["formula"].partition("~")[2], design, estimator)
    fit = estimator.fit(model.batch(Events.from_counts(counts), Streams("", range(len(counts)))))
    return np.array([fit.estimate[:, 0], fit.std_error[:, 0]])


def covers(found: np.ndarray, truth: float) -> float:
    return 100 * float(np.mean(np.abs(found[0] - truth) < 1.96 * found[1]))


def advice_for(data: pd.DataFrame, beta: float) -> Any:
    """With no page, which would take longer to draw than the rest does."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("simstudy.comparison.pipeline.write_page"),
    ):
        options: Row = {"beta": beta, "replicates": 30, "n_jobs": 1, "output": folder}
        return simstudy.compare(data, "date", "x", "y", **options)


def variance(options: argparse.Namespace) -> Iterator[Row]:
    """The quasi and the serial interval, for the slow exposure."""
    for name, world in (TUNING | HELD_OUT).items():
        for label, step in SERIES.items() if not world.holidays.any() else ():
            rng, row = np.random.default_rng([1, step, *name.encode()]), dict[str, Any]()
            drawn = [draw(world, exposure("slow", world, rng), step, 100, rng) for _ in range(5)]
            for method, command in {"spline": SPLINE, "strata": STRATA}.items():
                quasi, serial = (
                    np.hstack([intervals(f"{command} --variance {kind}", *each) for each in drawn])
                    for kind in ("quasi", "serial")
                )
                row[f"{method}: quasi"] = f"{covers(quasi, BETA):.0f}"
                row[f"{method}: serial"] = f"{covers(serial, BETA):.0f}"
                row[f"{method}: wider by"] = f"{np.mean(serial[1] / quasi[1]) - 1:.0%}"
            yield {"world": name + "*" * (name in TUNING), "series": label} | row


def advice(options: argparse.Namespace) -> Iterator[Row]:
    """Each run gives `compare` one series, and tries its command on 200 more from that world."""
    for name, world in (TUNING | HELD_OUT).items():
        if options.worlds and name not in options.worlds:
            continue
        for kind, (label, step) in ((k, each) for k in ("fast", "slow") for each in SERIES.items()):
            rng = np.random.default_rng([2, step, *name.encode(), *kind.encode()])
            claims, actual, chosen, named = [], [], Counter[str](), 0
            for _ in range(options.runs):
                series, counts = draw(world, exposure(kind, world, rng), step, 201, rng)
                result = advice_for(series.assign(y=counts[0].astype(int)), BETA)
                claims.append(100 * result.table["trusted_coverage"][0])
                actual.append(covers(intervals(result.fit_command, series, counts[1:]), BETA))
                chosen[result.table["method"][0]] += 1
                named += any("both unusual" in caution for caution in result.cautions)
            yield {
                "world": name + "*" * (name in TUNING),
                "exposure": kind,
                "series": label,
                "claimed": f"{np.mean(claims):.0f}",
                "actual": f"{np.mean(actual):.0f}",
                "worst run": f"{min(actual):.0f}",
                "usual choice": chosen.most_common(1)[0][0],
                "warned of dates": named or "",
            }


def placebo(options: argparse.Namespace) -> Iterator[Row]:
    """Real deaths against the temperatures of other years, which cannot have caused them."""
    for city, (file, deaths, temperature) in CITIES.items():
        data = simstudy.read_series(Path(options.data, file), "date")
        dates, counts = data["date"], data[deaths].to_numpy(float)[None]
        cold = np.maximum(15 - data[temperature].rolling(14, min_periods=1).mean(), 0)
        for kind, x in {"fast": data[temperature], "slow": cold}.items():
            years, found = round(len(data) / 365.25), dict[str, list[np.ndarray]]()
            shifts = [round(365.25 * k) + d for k in range(1, years) for d in (-30, -15, 0, 15, 30)]
            each = [pd.DataFrame({"date": dates, "x": np.roll(x, shift)}) for shift in shifts]
            result = advice_for(each[2].assign(y=counts[0].astype(int)), 0.0)
            commands = {"spline: quasi": SPLINE, "spline: serial": f"{SPLINE} --variance serial"}
            for name, command in (commands | {"recommended": result.fit_command}).items():
                found[name] = [intervals(command, series, counts) for series in each]
            yield {
                **{"city": city, "exposure": kind, "shifts": len(shifts)},
                **{name: f"{covers(np.hstack(own), 0):.0f}" for name, own in found.items()},
                "claimed": f"{100 * result.table['trusted_coverage'][0]:.0f}",
                "choice": result.table["method"][0],
            }


if __name__ == "__main__":
    studies = {study.__name__: study for study in (variance, advice, placebo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", default="data", help="the folder of `simstudy download`")
    parser.add_argument("--runs", type=int, default=3, help="of compare, for each row of advice")
    parser.add_argument("--worlds", nargs="+", help="for advice: only these")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    rows = []
    for row in studies[arguments.study](arguments):
        rows.append(row)
        print(*row.values(), file=sys.stderr, flush=True)
    print(render(pd.DataFrame(rows), "markdown"), end="")
