"""What a method makes of a block of replicates."""

from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """Results for the store. Every column is flat, by replicate and then by term."""

    terms: tuple[str, ...]
    columns: dict[str, np.ndarray]

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        names = parts[0].columns
        return cls(
            parts[0].terms, {n: np.concatenate([p.columns[n] for p in parts]) for n in names}
        )
