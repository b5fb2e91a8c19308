"""The commands and their arguments."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from simstudy import __version__
from simstudy.errors import SimstudyError, require_choice, unknown

FORMATS = ("table", "csv", "json", "markdown", "latex")

_RUN_KEYS = """\
keys:
  scenario=NAME       a shipped scenario (simstudy list), your own, or a YAML file
  replicates=N        default: the scenario's own
  seed=N              default: 1
  output=DIR          default: results/runs/SCENARIO
  beta=B              the effect of the first exposure, in place of the grid's
  data=DIR            the public files; without it, the synthetic stand-in
  design=NAME         with estimator=NAME, replaces the scenario's methods
  methods=[A,B]       only these of the scenario's methods
  n_jobs=N            worker processes; default: the CPUs that the job was given
  shards=N shard=I    run part I, from 0; shard=auto reads a job array's index
  target_mcse=X       add replicates until each bias has a Monte Carlo SE below X,
                      up to max_replicates=100000

examples:
  simstudy run scenario=rsv replicates=1000 output=out
  simstudy run -m scenario=king_county design=time_stratified,symmetric beta=0,0.4
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)

    def error(self, message: str) -> NoReturn:
        raise SimstudyError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    description = "Monte Carlo studies of case-crossover and time series designs."
    parser = _Parser(prog="simstudy", description=description)
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(name: str, module: str, summary: str, **options: Any) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, **options)
        command.set_defaults(module=module, command=name)
        return command

    _reproduce(
        add("reproduce", "papers", "reproduce the five papers, with a verdict on each figure")
    )
    _compare(add("compare", "compare", "find the design that suits your own series"))
    _fit(add("fit", "fit", "fit a model to your own series"))
    _run(add("run", "run", "run a simulation study", epilog=_RUN_KEYS))
    _store(add("status", "store", "show what a study lacks; exit 0 only if nothing"))
    summarize = _store(add("summarize", "store", "print a study's performance measures"))
    summarize.add_argument("--reference", metavar="METHOD", help="for relative precision")
    _format(summarize)
    report = _store(add("report", "store", "write a study's HTML report"))
    report.add_argument("--output", metavar="FILE.html", help="default: DIR/report.html")
    add("download", "papers", "fetch the papers' public data").add_argument("folder", metavar="DIR")
    _config_dir(add("list", "listing", "list the scenarios, designs and estimators"))

    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)
        parser.print_help()
        parser.exit()
    require_choice("command", argv[0], commands.choices)
    chosen = commands.choices[argv[0]]
    # Intermixed, so that a flag may stand between overrides.
    arguments, extra = chosen.parse_known_intermixed_args(argv[1:])
    if extra and extra[0].startswith("-"):
        raise unknown("option", extra[0], chosen._option_string_actions)
    if extra:
        chosen.error(f"unexpected argument '{extra[0]}'")
    return arguments


def _format(command: argparse.ArgumentParser) -> None:
    command.add_argument("--format", choices=FORMATS, default="table")


def _config_dir(command: argparse.ArgumentParser) -> None:
    command.add_argument("--config-dir", "-cd", metavar="DIR", help="your own scenario folder")


def _store(command: argparse.ArgumentParser) -> argparse.ArgumentParser:
    command.add_argument("folder", metavar="DIR", help="the output of a run")
    return command


def _run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="in Hydra's grammar")
    add("--multirun", "-m", action="store_true", help="sweep over lists such as beta=0,0.1")
    _config_dir(command)
    add("--cfg", "-c", choices=("job", "hydra", "all"), help="print the configuration, and stop")
    add("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    add("--package", "-p", metavar="KEY", help="with --cfg, show only this part")
    add("--info", "-i", nargs="?", const="all", help="print Hydra's view of things, and stop")
    _format(command)


def _reproduce(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    papers = "whitaker, lu-zeger, lumley-levy, braeye or tobias; default: all"
    add("papers", nargs="*", metavar="PAPER", help=papers)
    add("--data", metavar="DIR", help="the public files; without it, synthetic stand-ins")
    add("--output", metavar="DIR", default="results/runs/reproduction", help="default: %(default)s")
    add("--replicates", type=int, metavar="N", help="default: as published")
    add("--n-jobs", type=int, metavar="N", help="worker processes")


def _series(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="CSV, Excel, Stata, RDS or Parquet")
    time = "dates or period numbers; or several columns, as in year,week"
    command.add_argument("--time", required=True, metavar="COL", help=time)
    command.add_argument("--unit", action="append", metavar="COL", help="place or subpopulation")
    group = command.add_argument_group("reading the file")
    order, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2003 is 1 February")
    order(
        "--monthfirst", dest="dayfirst", action="store_const", const=False, help="it is 2 January"
    )
    add("--missing", action="append", default=[], metavar="CODE", help="as in --missing=-999")
    add("--sheet", help="an Excel sheet's name or number")
    add("--encoding", help="such as cp1252")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--cases", metavar="FILE", help="a line list with a row per case, counted as `cases`")
    add("--case-time", metavar="COL", help="the line list's date column, if named differently")


def _fit(command: argparse.ArgumentParser) -> None:
    _series(command)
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
    _format(command)


def _compare(command: argparse.ArgumentParser) -> None:
    from simstudy.cli.compare_options import add_options

    _series(command)
    add_options(command)
    _format(command)
