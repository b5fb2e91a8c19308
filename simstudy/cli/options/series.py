"""The arguments that name a user's files, and say how to read them."""

import argparse


def add_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="CSV, Excel, R, Stata, SAS, SPSS or Parquet")
    time = "dates or period numbers; or several columns, as in year,week"
    command.add_argument("--time", metavar="COL", help=time)
    command.add_argument("--unit", action="append", metavar="COL", help="place or subpopulation")
    sets = "for fit: the column of each row's matched set, if rows are already matched"
    command.add_argument("--sets", metavar="COL", help=sets)
    group = command.add_argument_group("reading the file")
    order, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2003 is 1 February")
    order(
        "--monthfirst", dest="dayfirst", action="store_const", const=False, help="it is 2 January"
    )
    add("--date-format", metavar="FORMAT", help="how dates are written, as in %%y%%m%%d")
    add("--timezone", metavar="ZONE", help="whose days are counted, as in America/Los_Angeles")
    daily = "how hours become days: mean, min, max or sum"
    add("--daily", action="append", metavar="[COL=]HOW", help=daily)
    missing = "a code for a missing value, as in --missing=-999 or --missing temp=99"
    add("--missing", action="append", default=[], metavar="[COL=]CODE", help=missing)
    add("--sheet", help="an Excel sheet's name or number")
    add("--encoding", help="such as cp1252")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add = command.add_argument_group("events in a second file").add_argument
    add("--counts", metavar="FILE", help="a file of counts, joined by time and unit")
    add("--count-time", metavar="COL", help="its time column, if named differently")
    add("--absent", choices=["zero", "missing"], help="what a period that it lacks means")
    add("--cases", metavar="FILE", help="a line list with a row per case, counted as `cases`")
    add("--case-time", metavar="COL", help="the line list's date column, if named differently")
