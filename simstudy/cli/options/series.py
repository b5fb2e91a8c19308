"""The arguments of the commands that take a user's own series: `fit` and `compare`."""

from argparse import ArgumentParser
from collections.abc import Callable

from simstudy.cli.options import values

_SIDES = ("all", "below", "above")


def add_compare_options(command: ArgumentParser) -> None:
    _files(command)
    add = command.add_argument
    exposure = 'a column, or a term such as "moving_average(pm10, 0, 1)" or "ns(temp, df=4)"'
    add("--exposure", required=True, metavar="COL", help=exposure)
    add("--count", metavar="COL", help="the events, from which the baseline is learnt")
    add("--adjust", metavar="TERMS", help='confounders, as in "ns(temperature, df=4)"')
    add("--lag", type=int, metavar="N", help="periods from exposure to effect")

    add = command.add_argument_group("the true effect (default: 1.05 per SD)").add_argument
    add("--beta", type=float, metavar="B", help="log relative risk per unit; for a basis, a scale")
    add("--relative-risk", type=float, metavar="RR", help="in place of --beta")
    add("--per", type=float, metavar="X", help="the relative risk's increment; default: 1")

    curve = (
        "The true curve is learnt from the counts, and --beta scales it. By default\n"
        "it is judged at the 1st and 99th percentiles, against the lowest risk."
    )
    add = command.add_argument_group("a spline or crossbasis as the exposure", curve).add_argument
    _contrast(add)
    add("--minimum", action="store_true", help="judge the designs on the exposure of lowest risk")
    fraction = "on the fraction of events due to the exposure"
    add("--attributable", nargs="?", const="all", choices=_SIDES, help=fraction)

    add = command.add_argument_group("without counts").add_argument
    add("--events", type=float, metavar="N", help="in all; default: 10 a row, or the counts' total")
    add("--season-ratio", type=float, metavar="R", help="peak rate over trough; default: 1.5")
    add("--peak-month", type=int, metavar="M", help="from 1 to 12; default: 1")

    add = command.add_argument_group("the simulation").add_argument
    add("--replicates", type=int, metavar="N", help="default: 1,000, or fewer for a large model")
    add("--seed", type=int, metavar="N", help="default: 1")
    add("--n-jobs", type=int, metavar="N", help="worker processes; default: every core")
    add("--output", metavar="DIR", help="default: results/runs/compare-FILE")


def add_fit_options(command: ArgumentParser) -> None:
    _files(command)
    add = command.add_argument
    add("--formula", required=True, help='such as "deaths ~ pm10 + ns(temperature, df=4)"')
    add("--design", metavar="NAME", help="default: time_stratified")
    add("--estimator", metavar="NAME", help="default: quasi_poisson")
    variance = "model, quasi (the default), robust, or serial for autocorrelated counts"
    add("--variance", metavar="NAME", help=variance)
    settings = "change a preset, as in design.offsets=[7,14]"
    add("--set", action="append", default=[], metavar="KEY=VALUE", dest="settings", help=settings)
    add("--per", action="append", default=[], metavar="[TERM=]X", help="relative risks' increment")
    add("--by", metavar="COL", help="fit each level of this column apart")
    add("--against", metavar="FORMULA", help="likelihood ratio test against this smaller model")
    add("--diagnostics", metavar="FILE.png", help="draw the baseline, residuals and influence")
    add("--seed", type=int, default=1, help="for referents drawn at random, and simulated limits")

    add = command.add_argument_group("an exposure's effect, whatever its terms").add_argument
    add("--contrast", metavar="COL", help="its relative risks, at --at against --versus")
    add("--minimum", metavar="COL", help="the value at which its risk is lowest")
    add("--attributable", metavar="COL", help="the fraction of events that is due to it")
    _contrast(add)
    between = "where --minimum looks; default: 1%%,99%%"
    add("--between", type=values.exposure_values, metavar="X,X", help=between)
    side = "attribute only to exposures on this side of --versus; default: each in turn"
    add("--side", choices=_SIDES, help=side)
    where = "choose a unit, or fix a column that the exposure interacts with"
    add("--where", type=values.named(str), action=values.ByName, metavar="COL=VALUE", help=where)
    add("--per-unit", action="store_true", help="each unit's minimum and attributable fraction")
    add("--blup", action="store_true", help="units' predictions, after --estimator two_stage_reml")
    add("--plot", metavar="FILE.png", help="draw its curves over exposure and lag")


def _contrast(add: Callable[..., object]) -> None:
    at = "the exposure's values, as in -15,30 or 1%%,99%%; or FROM:TO:STEP"
    add("--at", type=values.values_or_steps, metavar="X[,X]", help=at)
    versus = "the value that they are compared with: a number, a percentile or minimum"
    add("--versus", type=values.exposure_value, metavar="X", help=versus)
    lags = "one lag, or the first and last; default: all"
    add("--lags", type=values.lags, metavar="L[,L]", help=lags)


def _files(command: ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="CSV, Excel, R, Stata, SAS, SPSS or Parquet")
    time = "dates or period numbers; or several columns, as in year,week"
    add("--time", metavar="COL", help=time)
    add("--unit", action="append", default=[], metavar="COL", help="place or subpopulation")
    sets = "for fit: the column of each row's matched set, if rows are already matched"
    add("--sets", metavar="COL", help=sets)
    frequency = "what the periods are, if numbered or not as the dates suggest"
    add("--frequency", choices=("day", "week", "month"), help=frequency)

    group = command.add_argument_group("reading the file")
    add = group.add_mutually_exclusive_group().add_argument
    add("--dayfirst", action="store_const", const=True, help="01/02/2003 is 1 February")
    add("--monthfirst", dest="dayfirst", action="store_const", const=False, help="it is 2 January")
    add = group.add_argument
    add("--date-format", metavar="FORMAT", help="how dates are written, as in %%y%%m%%d")
    add("--timezone", metavar="ZONE", help="whose days are counted, as in America/Los_Angeles")
    daily = "how hours become days: mean, min, max or sum"
    add("--daily", action="append", metavar="[COL=]HOW", help=daily)
    missing = "a code for a missing value, as in --missing=-999 or --missing temp=99"
    add("--missing", action="append", metavar="[COL=]CODE", help=missing)
    sheet = "an Excel sheet's name or number"
    add("--sheet", type=lambda text: int(text) if text.isdecimal() else text, help=sheet)
    add("--encoding", help="such as cp1252")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")

    add = command.add_argument_group("events in a second file").add_argument
    add("--counts", metavar="FILE", help="a file of counts, joined by time and unit")
    add("--count-time", metavar="COL", help="its time column, if named differently")
    add("--absent", choices=["zero", "missing"], help="what a period that it lacks means")
    add("--cases", metavar="FILE", help="a line list with a row per case, counted as `cases`")
    add("--case-time", metavar="COL", help="the line list's date column, if named differently")
