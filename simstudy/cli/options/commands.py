"""Every command and its arguments, in the order of `simstudy --help`."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from simstudy.cli.options.series import add_compare_options, add_fit_options
from simstudy.cli.options.values import ByName, named, named_numbers, names, number, numbers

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


def add_commands(new: Callable[..., ArgumentParser]) -> None:
    """`new(name, module, summary, formats, epilog)` makes a command.

    The function `NAME_command` of that module carries it out, given the arguments as keywords.
    """
    summary = "reproduce the five papers, with a verdict on each figure"
    add = new("reproduce", "papers", summary).add_argument
    papers = "whitaker, lu-zeger, lumley-levy, braeye or tobias; default: all"
    add("papers", nargs="*", metavar="PAPER", help=papers)
    add("--data", metavar="DIR", help="the public files; without it, synthetic stand-ins")
    where = "into the folder of --data, or else OUTPUT/runs/data"
    add("--download", action="store_true", help=f"first get the public files, {where}")
    add("--output", metavar="DIR", default="results/runs/reproduction", help="default: %(default)s")
    add("--replicates", type=int, metavar="N", help="default: as published")
    add("--n-jobs", type=int, metavar="N", help="worker processes")

    summary = "find the design that suits your own series"
    add_compare_options(new("compare", "compare", summary, FORMATS))
    add_fit_options(new("fit", "fit", "fit a model to your own series", FORMATS))

    add = new("run", "run", "run a simulation study", FORMATS, _RUN_KEYS).add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="in Hydra's grammar")
    add("--multirun", "-m", action="store_true", help="sweep over lists such as beta=0,0.1")
    _config_dir(add)
    add("--cfg", "-c", choices=("job", "hydra", "all"), help="print the configuration, and stop")
    add("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    add("--package", "-p", metavar="KEY", help="with --cfg, show only this part")
    add("--info", "-i", nargs="?", const="all", help="print Hydra's view of things, and stop")

    _folder(new("status", "status", "show what a study lacks; exit 0 only if nothing"))
    add = _folder(new("retire", "status", "move superseded results aside, and keep them"))
    cell = "retire this cell instead: the letters after its # in `status`"
    add("--cell", action="append", default=[], metavar="ID", help=cell)
    summary = "compute stored results again; exit 0 only if they agree"
    add = _folder(new("verify", "status", summary))
    add("--all", action="store_true", help="every fit, not just a sample")
    add = new("merge", "status", "combine the results of several output folders").add_argument
    add("folders", nargs="+", metavar="DIR", help="these are left as they are")
    add("--output", required=True, metavar="DIR", help="where to add their results")

    _results(new("summarize", "results", "print a study's performance measures", FORMATS))
    summary = "make a paper's table from a study"
    add = _results(new("table", "results", summary, (*FORMATS, "html"), _TABLE_EXAMPLES))
    usual = "such as bias,coverage; default: the usual few"
    add("--measures", type=names, metavar="A,B", help=usual)
    add("--rows", type=names, metavar="A,B", help="the settings that run down, such as n,effect")
    add("--columns", type=names, metavar="A,B", help="those that run across, such as method")
    for flag, form, read, text in (
        ("--where", "NAME=A,B", named(names), "show only these values, in this order"),
        ("--scale", "MEASURE=X", named_numbers, "multiply a measure, as in bias=100"),
        ("--digits", "[MEASURE=]N", named_numbers, "fix the decimal places"),
        ("--label", "NAME=TEXT", named(str), "print this for a setting, a measure or a method"),
    ):
        add(flag, type=read, action=ByName, metavar=form, help=f"{text}; may be repeated")
    add("--no-mcse", action="store_true", help="give the Monte Carlo errors only in a note")
    add("--caption", metavar="TEXT", help="the table's title")
    add("--output", metavar="FILE", help="save it as .tex, .docx, .html, .md, .csv or .xlsx")

    summary = "find the sample size that meets a target"
    add = new("solve", "results", summary, FORMATS, _SOLVE_KEYS).add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="scenario=FILE, and any key of a run")
    add("--for", dest="parameter", metavar="NAME", required=True, help="the parameter to search")
    between = "whole numbers give a whole number"
    add("--between", type=numbers, metavar="LOW,HIGH", required=True, help=between)
    for measure in ("power", "coverage", "width"):
        add(f"--{measure}", type=float, metavar="X", help=f"the target is this {measure}")
    other = "the target is another measure, as in mse=0.01"
    add("--target", type=named(number), action=ByName, default={}, metavar="MEASURE=X", help=other)
    add("--term", help="the estimand; default: each in turn")
    _criteria(add)
    _config_dir(add)

    add = _folder(new("report", "results", "write a study's HTML report"))
    add("--output", metavar="FILE.html", help="default: DIR/report.html")
    new("download", "papers", "fetch the papers' public data").add_argument("folder", metavar="DIR")
    _config_dir(new("list", "listing", "list the scenarios, designs and estimators").add_argument)


def _folder(command: ArgumentParser) -> Callable[..., Any]:
    command.add_argument("folder", metavar="DIR", help="the output of a run")
    return command.add_argument


def _results(command: ArgumentParser) -> Callable[..., Any]:
    add = command.add_argument
    source = "the output of a run, or a file of results made elsewhere"
    add("results", metavar="DIR|FILE", help=source)
    add("--by", type=names, metavar="COLS", help="a file's settings, as in n,effect")
    add("--reference", metavar="METHOD", help="for relative precision")
    _criteria(add)
    return add


def _criteria(add: Callable[..., Any]) -> None:
    add("--level", type=float, default=0.95, help="the confidence level; default: 0.95")
    null = "the value that means no effect, such as 1 for a ratio"
    add("--null", type=named_numbers, action=ByName, metavar="[TERM=]X", help=null)


def _config_dir(add: Callable[..., Any]) -> None:
    add("--config-dir", "-cd", metavar="DIR", help="your own scenario folder")
