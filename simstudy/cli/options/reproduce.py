"""The arguments of `simstudy reproduce`."""

import argparse


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    papers = "whitaker, lu-zeger, lumley-levy, braeye or tobias; default: all"
    add("papers", nargs="*", metavar="PAPER", help=papers)
    add("--data", metavar="DIR", help="the public files; without it, synthetic stand-ins")
    where = "into the folder of --data, or else OUTPUT/runs/data"
    add("--download", action="store_true", help=f"first get the public files, {where}")
    add("--output", metavar="DIR", default="results/runs/reproduction", help="default: %(default)s")
    add("--replicates", type=int, metavar="N", help="default: as published")
    add("--n-jobs", type=int, metavar="N", help="worker processes")
