"""The arguments of `simstudy compare`."""

import argparse


def add_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--exposure", required=True, metavar="COL")
