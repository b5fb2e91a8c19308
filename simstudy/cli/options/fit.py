"""The arguments of `simstudy fit`."""

import argparse
import re
from typing import Any

from simstudy.errors import SimstudyError, require


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--formula", required=True, help='such as "deaths ~ pm10 + ns(temperature, df=4)"')
    add("--design", metavar="NAME", help="default: time_stratified")
    add("--estimator", metavar="NAME", help="default: quasi_poisson")
    variance = "model, quasi (the default), robust, or serial for autocorrelated counts"
    add("--variance", metavar="NAME", help=variance)
    settings = "change a preset, as in design.offsets=[7,14]"
    add("--set", action="append", default=[], metavar="KEY=VALUE", dest="settings", help=settings)
    add("--per", action="append", default=[], metavar="[TERM=]X", help="relative risks' increment")
    frequency = "what the periods are, if numbered or not as the dates suggest"
    add("--frequency", choices=("day", "week", "month"), help=frequency)
    add("--by", metavar="COL", help="fit each level of this column apart")
    add("--against", metavar="FORMULA", help="likelihood ratio test against this smaller model")
    add("--diagnostics", metavar="FILE.png", help="draw the baseline, residuals and influence")
    add("--seed", type=int, default=1, help="for referents drawn at random, and simulated limits")
    group = command.add_argument_group("an exposure's effect, whatever its terms")
    add = group.add_argument
    add("--contrast", metavar="COL", help="its relative risks, at --at against --versus")
    add("--minimum", metavar="COL", help="the value at which its risk is lowest")
    add("--attributable", metavar="COL", help="the fraction of events that is due to it")
    add_contrast_options(group)
    command._negative_number_matcher = group._negative_number_matcher
    add("--between", metavar="X,X", help="where --minimum looks; default: 1%%,99%%")
    side = "attribute only to exposures on this side of --versus; default: each in turn"
    add("--side", choices=("all", "below", "above"), help=side)
    where = "choose a unit, or fix a column that the exposure interacts with"
    add("--where", action="append", default=[], metavar="COL=VALUE", help=where)
    add("--per-unit", action="store_true", help="each unit's minimum and attributable fraction")
    add("--blup", action="store_true", help="units' predictions, after --estimator two_stage_reml")
    add("--plot", metavar="FILE.png", help="draw its curves over exposure and lag")


def add_contrast_options(command: Any) -> None:
    add = command.add_argument
    at = "the exposure's values, as in -15,30 or 1%%,99%%; or FROM:TO:STEP"
    add("--at", metavar="X[,X]", help=at)
    versus = "the value that they are compared with: a number, a percentile or minimum"
    add("--versus", type=_value, metavar="X", help=versus)
    add("--lags", metavar="L[,L]", help="one lag, or the first and last; default: all")
    # Before Python 3.14, argparse would take -15,30 for an option.
    command._negative_number_matcher = re.compile(r"-\.?\d")


def contrast_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """`at`, `versus` and `lags`, as a Contrast takes them; None for any that is not given."""
    at: Any = exposure_values(arguments.at)
    if at and ":" in arguments.at:
        require(len(at) == 3 and "," not in arguments.at, "Give steps as --at=FROM:TO:STEP.")
        at = dict(zip(("from", "to", "by"), at, strict=True))
    try:
        lags = arguments.lags and [int(lag) for lag in re.split(r"[,:]|(?<=\d)-", arguments.lags)]
    except ValueError:
        raise SimstudyError("--lags takes one lag, or the first and last, as in 0,3.") from None
    return {"at": at, "versus": arguments.versus, "lags": lags}


def exposure_values(text: str | None) -> list[float | str] | None:
    return None if text is None else [_value(part) for part in re.split("[,:]", text)]


def _value(text: str) -> float | str:
    """Anything but a number is left for the estimand to judge."""
    try:
        return float(text)
    except ValueError:
        return text.strip()
