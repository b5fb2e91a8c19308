"""The commands and their arguments."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from simstudy import __version__
from simstudy.cli.options import compare, fit, reproduce, results, series, store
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
                      up to max_replicates=100000; or name the measure, as in
                      'target_mcse={coverage:0.005}'
  keep=true           after an edit, keep stored results if a sample of them agrees
  time_limit=S        stop, naming the method and replicate, if a fit takes S seconds

examples:
  simstudy run scenario=rsv replicates=1000 output=out
  simstudy run -m scenario=king_county design=time_stratified,symmetric beta=0,0.4
"""
_TABLE_EXAMPLES = """\
examples:
  simstudy table out
  simstudy table out --measures bias,coverage --rows n,effect --columns method --output t.docx
"""
_SOLVE_KEYS = """\
The keys are those of `simstudy run`. Here replicates=N, 8000 by default, is the
number to spend close to each answer.

example:
  simstudy solve scenario=trial.yaml --for n --power 0.8 --between 10,200
"""


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)

    def error(self, message: str) -> NoReturn:
        raise SimstudyError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    description = "Monte Carlo studies of case-crossover and time series designs."
    parser = _CommandParser(prog="simstudy", description=description)
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(name: str, module: str, summary: str, **options: Any) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, **options)
        command.set_defaults(module=module, command=name)
        return command

    reproduce.add_options(
        add("reproduce", "papers", "reproduce the five papers, with a verdict on each figure")
    )
    for name, own, summary in (
        ("compare", compare, "find the design that suits your own series"),
        ("fit", fit, "fit a model to your own series"),
    ):
        series.add_options(command := add(name, name, summary))
        own.add_options(command)
        _format(command)
    _run(add("run", "run", "run a simulation study", epilog=_RUN_KEYS))
    store.add_commands(add)
    summarize = add("summarize", "results", "print a study's performance measures")
    results.add_summarize_options(summarize)
    _format(summarize)
    table = add("table", "results", "make a paper's table from a study", epilog=_TABLE_EXAMPLES)
    results.add_table_options(table)
    _format(table, "html")
    solve = add("solve", "results", "find the sample size that meets a target", epilog=_SOLVE_KEYS)
    results.add_solve_options(solve)
    _config_dir(solve)
    _format(solve)
    results.add_report_options(add("report", "results", "write a study's HTML report"))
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


def _format(command: argparse.ArgumentParser, *others: str) -> None:
    command.add_argument("--format", choices=(*FORMATS, *others), default="table")


def _config_dir(command: argparse.ArgumentParser) -> None:
    command.add_argument("--config-dir", "-cd", metavar="DIR", help="your own scenario folder")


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
