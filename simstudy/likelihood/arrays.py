"""The kinds of array that the fields of a record can be, and memory that suits vectors."""

from typing import Annotated

import numpy as np

WIDTH = 16  # the floats that the solver treats as one number: a line

# A digit is the number of dimensions.
Floats = Annotated[np.ndarray, np.float64, 1]
Floats2 = Annotated[np.ndarray, np.float64, 2]
Floats3 = Annotated[np.ndarray, np.float64, 3]
Lines = Floats2  # (lines, WIDTH)
Longs = Annotated[np.ndarray, np.int64, 1]
Ints = Annotated[np.ndarray, np.int32, 1]
Ints2 = Annotated[np.ndarray, np.int32, 2]
Codes2 = Annotated[np.ndarray, np.int8, 2]
Flags = Annotated[np.ndarray, np.bool_, 1]
Flags2 = Annotated[np.ndarray, np.bool_, 2]
# An unsigned index spares numba's test for counting from the end.
Indices = Annotated[np.ndarray, np.uint32, 1]
Indices2 = Annotated[np.ndarray, np.uint32, 2]
Bits = Annotated[np.ndarray, np.uint64, 1]


def lines(n_lines: int, cleared: bool = True) -> np.ndarray:
    """(lines, WIDTH) on a cache line's boundary. Uncleared lines cost nothing until used."""
    memory = (np.zeros if cleared else np.empty)(n_lines * WIDTH + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + n_lines * WIDTH].reshape(n_lines, WIDTH)
