"""The arguments of `simstudy compare`."""

import argparse
from typing import Any

from simstudy.cli.options.fit import add_contrast_options


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    exposure = 'a column, or a term such as "moving_average(pm10, 0, 1)" or "ns(temp, df=4)"'
    add("--exposure", required=True, metavar="COL", help=exposure)
    add("--count", metavar="COL", help="the events, from which the baseline is learnt")
    add("--adjust", default="", metavar="TERMS", help='confounders, as in "ns(temperature, df=4)"')
    add("--lag", type=int, default=0, metavar="N", help="periods from exposure to effect")
    frequency = "what the periods are, if numbered or not as the dates suggest"
    add("--frequency", choices=("day", "week", "month"), help=frequency)

    add = command.add_argument_group("the true effect (default: 1.05 per SD)").add_argument
    add("--beta", type=float, metavar="B", help="log relative risk per unit; for a basis, a scale")
    add("--relative-risk", type=float, metavar="RR", help="in place of --beta")
    add("--per", type=float, metavar="X", help="the relative risk's increment; default: 1")

    curve = (
        "The true curve is learnt from the counts, and --beta scales it. By default\n"
        "it is judged at the 1st and 99th percentiles, against the lowest risk."
    )
    group: Any = command.add_argument_group("a spline or crossbasis as the exposure", curve)
    add_contrast_options(group)
    add = group.add_argument
    add("--minimum", action="store_true", help="judge the designs on the exposure of lowest risk")
    sides, fraction = ("all", "below", "above"), "on the fraction of events due to the exposure"
    add("--attributable", nargs="?", const="all", choices=sides, help=fraction)
    command.set_defaults(estimands=None)
    command._negative_number_matcher = group._negative_number_matcher

    add = command.add_argument_group("without counts").add_argument
    add("--events", type=float, metavar="N", help="in all; default: 10 a row, or the counts' total")
    add("--season-ratio", type=float, metavar="R", help="peak rate over trough; default: 1.5")
    add("--peak-month", type=int, metavar="M", help="from 1 to 12; default: 1")

    add = command.add_argument_group("the simulation").add_argument
    add("--replicates", type=int, metavar="N", help="default: 1,000, or fewer for a large model")
    add("--seed", type=int, default=1, metavar="N", help="default: 1")
    add("--n-jobs", type=int, metavar="N", help="worker processes; default: every core")
    add("--output", metavar="DIR", help="default: results/runs/compare-FILE")
