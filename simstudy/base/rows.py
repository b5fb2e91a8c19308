"""What a method makes of a block of replicates."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy.errors import warn

# What a method may say of an estimand. Any other number is an extra, and is only averaged.
RESULTS = ("estimate", "std_error", "lower", "upper", "p_value", "df")
EXTRA = "extras."  # before an extra's name, among the columns

_OTHER_SPELLINGS = {
    "estimate": "estimate|est|coef|b|theta|beta|betahat",
    "std_error": "se|bse|stde(rr(or)?)?|standarderror",
    "lower": "(ci|conf)?(lo|low|lower|lwr)(ci|bound|limit)?|lci|lcl|lb",
    "upper": "(ci|conf)?(hi|high|upper|upr)(ci|bound|limit)?|uci|ucl|ub",
    "p_value": "p(val(ues?)?)?",
    "df": "df(resid(ual)?)?|dof|degreesoffreedom",
}


class Rows(NamedTuple):
    """Results for the store. Every column is flat, by replicate and then by term.

    A column that is left out is stored as null.
    """

    terms: tuple[str, ...]
    columns: dict[str, np.ndarray]

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part.columns)
        return cls(parts[0].terms, {n: np.concatenate([p.column(n) for p in parts]) for n in names})

    def column(self, name: str) -> np.ndarray:
        values = self.columns.get(name)
        return np.full(len(self.columns["replicate"]), np.nan) if values is None else values


def warn_of_misnamed(names: Iterable[str], whose: str) -> None:
    """An interval under another name would be averaged, and the coverage be the normal one's."""
    names = list(names)
    for meant, pattern in _OTHER_SPELLINGS.items():
        for name in names if meant not in names else ():
            if re.fullmatch(pattern, re.sub("[^a-z]", "", name.lower())):
                warn(f"{whose} '{name}' is not used as {meant}. If it should be, name it so.")
