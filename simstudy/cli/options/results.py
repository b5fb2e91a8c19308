"""The arguments of `simstudy summarize` and `simstudy report`."""

import argparse


def add_summarize_options(command: argparse.ArgumentParser) -> None:
    source = "the output of a run, or a CSV or Parquet file of results made elsewhere"
    command.add_argument("folder", metavar="DIR|FILE", help=source)
    command.add_argument("--by", metavar="COLS", help="a file's settings, as in n,effect")
    command.add_argument("--reference", metavar="METHOD", help="for relative precision")


def add_report_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="the output of a run")
    command.add_argument("--output", metavar="FILE.html", help="default: DIR/report.html")
