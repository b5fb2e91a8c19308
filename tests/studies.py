"""Small studies, and ways to run and read them."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from simstudy import Method, Scenario, designs, generators

KEY = ["scenario", "cell", "method", "replicate", "term"]
SIMSTUDY = [sys.executable, "-m", "simstudy"]
ROOT = Path(__file__).parent.parent


def small_scenario(methods=None, redraw=False, **changes):
    exposures = generators.MovingAverage(timeline=generators.Timeline(120), sd=0.3, redraw=redraw)
    generator = generators.Composed(exposures, {"pm": 0.5}, events=generators.FixedTotal(150))
    methods = methods or {"strata": Method(), "window": Method(designs.Symmetric([7]))}
    return Scenario(**{"name": "small", "generator": generator, "methods": methods} | changes)


def rows(folder):
    """As a user reads them, in a fixed order, and never with a row twice."""
    frame = pd.read_parquet(f"{folder}/estimates")
    assert not frame.duplicated(KEY).any()
    return frame.sort_values(KEY, ignore_index=True)


def assert_same_rows(first, second):
    pd.testing.assert_frame_equal(rows(first), rows(second), check_exact=True)


def command(*arguments, cwd=None, env=None):
    """Run simstudy in a process of its own."""
    return subprocess.run(
        [*SIMSTUDY, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=240,
    )
