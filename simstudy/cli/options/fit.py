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
    settings = "change a preset, as in design.offsets=[7,14]"
    add("--set", action="append", default=[], metavar="KEY=VALUE", dest="settings", help=settings)
    add("--per", action="append", default=[], metavar="[TERM=]X", help="relative risks' increment")
    frequency = "what the periods are, if numbered or not as the dates suggest"
    add("--frequency", choices=("day", "week", "month"), help=frequency)
    add("--by", metavar="COL", help="fit each level of this column apart")
    add("--against", metavar="FORMULA", help="likelihood ratio test against this smaller model")
    add("--diagnostics", metavar="FILE.png", help="draw the baseline, residuals and influence")
    add("--contrast", metavar="COL", help="the effect of this exposure, whatever its terms")
    add_contrast_options(command)
    where = "fix a column that the exposure interacts with"
    add("--where", action="append", default=[], metavar="COL=VALUE", help=where)
    add("--plot", metavar="FILE.png", help="draw the contrast's curves over exposure and lag")
    add("--seed", type=int, default=1, help="for referents drawn at random")


def add_contrast_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--at", metavar="X[,X]", help="the exposure's values, as in -15,30, or FROM:TO:STEP")
    add("--versus", type=float, metavar="X", help="the value that they are compared with")
    add("--lags", metavar="L[,L]", help="one lag, or the first and last; default: all")
    # Before Python 3.14, argparse would take -15,30 for an option.
    command._negative_number_matcher = re.compile(r"-\.?\d")


def contrast_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """`at`, `versus` and `lags`, as a Contrast takes them; None for any that is not given."""
    at: Any = _numbers(arguments.at, "[,:]", float, "--at takes numbers, as in -15,30 or -15:30:5.")
    if at and ":" in arguments.at:
        require(len(at) == 3 and "," not in arguments.at, "Give steps as --at=FROM:TO:STEP.")
        at = dict(zip(("from", "to", "by"), at, strict=True))
    problem = "--lags takes one lag, or the first and last, as in 0,3."
    lags = _numbers(arguments.lags, r"[,:]|(?<=\d)-", int, problem)
    return {"at": at, "versus": arguments.versus, "lags": lags}


def _numbers(text: str | None, separator: str, kind: type, problem: str) -> list[Any] | None:
    try:
        return None if text is None else [kind(part) for part in re.split(separator, text)]
    except ValueError:
        raise SimstudyError(problem) from None
