"""The arguments of `simstudy fit`."""

import argparse


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--formula", required=True, help='such as "deaths ~ pm10 + ns(temperature, df=4)"')
    add("--design", metavar="NAME", help="default: time_stratified")
    add("--estimator", metavar="NAME", help="default: quasi_poisson")
    settings = "change a preset, as in design.offsets=[7,14]"
    add("--set", action="append", default=[], metavar="KEY=VALUE", dest="settings", help=settings)
    add("--per", action="append", default=[], metavar="[TERM=]X", help="relative risks' increment")
    add("--by", metavar="COL", help="fit each level of this column apart")
    add("--against", metavar="FORMULA", help="likelihood ratio test against this smaller model")
    add("--diagnostics", metavar="FILE.png", help="draw the baseline, residuals and influence")
    add("--seed", type=int, default=1, help="for referents drawn at random")
