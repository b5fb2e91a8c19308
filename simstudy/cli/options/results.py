"""The arguments of `simstudy summarize`, `table`, `report` and `solve`."""

import argparse


def add_summarize_options(command: argparse.ArgumentParser) -> None:
    source = "the output of a run, or a file of results made elsewhere"
    command.add_argument("folder", metavar="DIR|FILE", help=source)
    command.add_argument("--by", metavar="COLS", help="a file's settings, as in n,effect")
    command.add_argument("--reference", metavar="METHOD", help="for relative precision")
    _criteria(command)


def add_table_options(command: argparse.ArgumentParser) -> None:
    add_summarize_options(command)
    add = command.add_argument
    add("--measures", metavar="A,B", help="such as bias,coverage; default: the usual few")
    add("--rows", metavar="A,B", help="the settings that run down, such as n,effect")
    add("--columns", metavar="A,B", help="those that run across, such as method")
    for flag, form, text in (
        ("--where", "NAME=A,B", "show only these values, in this order"),
        ("--scale", "MEASURE=X", "multiply a measure, as in bias=100"),
        ("--digits", "[MEASURE=]N", "fix the decimal places"),
        ("--label", "NAME=TEXT", "print this for a setting, a measure or a method"),
    ):
        add(flag, metavar=form, action="append", default=[], help=f"{text}; may be repeated")
    add("--no-mcse", action="store_true", help="give the Monte Carlo errors only in a note")
    add("--caption", metavar="TEXT", help="the table's title")
    add("--output", metavar="FILE", help="save it as .tex, .docx, .html, .md, .csv or .xlsx")


def add_report_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="the output of a run")
    command.add_argument("--output", metavar="FILE.html", help="default: DIR/report.html")


def add_solve_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="scenario=FILE, and any key of a run")
    add("--for", dest="parameter", metavar="NAME", required=True, help="the parameter to search")
    add("--between", metavar="LOW,HIGH", required=True, help="whole numbers give a whole number")
    for measure in ("power", "coverage", "width"):
        add(f"--{measure}", type=float, metavar="X", help=f"the target is this {measure}")
    other = "the target is another measure, as in mse=0.01"
    add("--target", metavar="MEASURE=X", action="append", default=[], help=other)
    add("--term", help="the estimand; default: each in turn")
    _criteria(command)


def _criteria(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--level", type=float, default=0.95, help="the confidence level; default: 0.95")
    null = "the value that means no effect, such as 1 for a ratio"
    add("--null", metavar="[TERM=]X", action="append", default=[], help=null)
