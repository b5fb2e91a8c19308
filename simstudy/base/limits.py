"""Sizes past which simstudy refuses, before it would run out of memory."""

from simstudy.errors import SimstudyError

LIMITS = {
    "periods": 1_000_000,
    "units": 1_000_000,
    "rows (periods × units)": 30_000_000,  # `draws` keeps a row number in 25 bits
    "terms": 1_000,
    "members of one overlapping matched set": 2_000,
    "members of all matched sets": 150_000_000,
    "values (rows or set members × terms)": 400_000_000,
    "replicates": 1_000_000_000,
    "cells": 100_000,
    "shards": 100_000,
    "levels of nesting": 50,
    "decompressed bytes": 2_000_000_000,
    "bytes that any compressed file may expand to": 16_000_000,
    "times its size that a file may expand to beyond that": 50,
}


def check_limit(what: str, size: float, remedy: str) -> None:
    if size > LIMITS[what]:
        raise SimstudyError(f"Too many {what}: {size:,.0f}, limit {LIMITS[what]:,}. {remedy}")


def check_panel(periods: int, units: int) -> None:
    check_limit("periods", periods, "Use a shorter series or longer periods.")
    check_limit("units", units, "Group the units, or analyse them in parts.")
    check_limit("rows (periods × units)", periods * units, "Analyse the units in parts.")
