"""What a method makes of a block of replicates."""

import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy.errors import require, warn

# What a method may say of an estimand. Any other number is an extra, and is only averaged.
RESULTS = ("estimate", "std_error", "lower", "upper", "p_value", "df")
EXTRA = "extras."  # before an extra's name, among the columns
LABEL = "labels."  # likewise for text, such as the model that was chosen
WARNING = f"{LABEL}warning"

_OTHER_SPELLINGS = {
    "estimate": "estimate|est|coef|b|theta|beta|betahat",
    "std_error": "se|bse|stde(rr(or)?)?|standarderror",
    "lower": "(ci|conf)?(lo|low|lower|lwr)(ci|bound|limit)?|lci|lcl|lb",
    "upper": "(ci|conf)?(hi|high|upper|upr)(ci|bound|limit)?|uci|ucl|ub",
    "p_value": "p(val(ues?)?)?",
    "true_value": "truth|true(val(ue)?)?",
    "df": "df(resid(ual)?)?|dof|degreesoffreedom",
}


class Rows(NamedTuple):
    """Results for the store. Every column is flat, by replicate and then by term.

    A column that is left out is stored as null. `seconds` is the time that they all took.
    """

    terms: tuple[str, ...]
    columns: dict[str, np.ndarray]
    seconds: float = 0.0

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        require(
            all(part.terms == parts[0].terms for part in parts),
            "The estimands differ between replicates. Give each a truth for the same ones.",
        )
        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
        return cls(parts[0].terms, columns, sum(part.seconds for part in parts))

    def column(self, name: str) -> np.ndarray:
        values = self.columns.get(name)
        return np.full(len(self.columns["replicate"]), np.nan) if values is None else values


def warning_text(caught: Iterable[warnings.WarningMessage]) -> str:
    """What one fit warned of, on one line."""
    texts = dict.fromkeys(f"{each.category.__name__}: {each.message}" for each in caught)
    return " ".join(" | ".join(texts).split())[:300]


def misnamed(names: Iterable[str]) -> dict[str, str]:
    """The results that are absent, each with the name that seems to stand for it."""
    names = list(names)
    return {
        meant: name
        for meant, pattern in _OTHER_SPELLINGS.items()
        for name in names
        if meant not in names and re.fullmatch(pattern, re.sub("[^a-z]", "", name.lower()))
    }


def warn_of_misnamed(names: Iterable[str], whose: str) -> None:
    """An interval under another name would be averaged, and the coverage be the normal one's."""
    for meant, name in misnamed(names).items():
        warn(f"{whose} '{name}' is not used as {meant}. If it should be, name it so.")
