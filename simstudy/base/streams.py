"""Random streams that depend on a key and the replicate number, and on nothing else."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def mix(state: np.ndarray) -> np.ndarray:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def _words(number: int) -> bytes:
    return number.to_bytes(4 * max(1, -(-number.bit_length() // 32)), "little")


@dataclass(frozen=True)
class Streams:
    """The random numbers of a block of replicates. Each purpose has its own independent streams.

    Parameters
    ----------
    key : str
        Names the study and its seed.
    replicates : range
        The numbers of the block's replicates.

    Examples
    --------
    A replicate gets the same numbers in any block:

    >>> from simstudy.generators import Streams
    >>> block, alone = Streams("study", range(3)), Streams("study", range(2, 3))
    >>> list(block.generators("noise"))[2].normal() == next(alone.generators("noise")).normal()
    True
    >>> bool(block.seeds("noise")[2] == alone.seeds("noise")[0])
    True
    """

    key: str
    replicates: range

    def __len__(self) -> int:
        return len(self.replicates)

    def __getitem__(self, position: int) -> "Streams":
        return Streams(self.key, self.replicates[position : position + 1])

    def generators(self, purpose: str) -> Iterator[np.random.Generator]:
        """Give each replicate a NumPy generator.

        Parameters
        ----------
        purpose : str
            What the numbers are for. Each name gives other numbers.

        Returns
        -------
        iterator of numpy.random.Generator
            In the order of the replicates.
        """
        entropy = int.from_bytes(self._digest(purpose)[:16], "little")
        for replicate in self.replicates:
            # The same as the seed [entropy, replicate], which NumPy is slow to cut into words.
            yield np.random.default_rng(np.frombuffer(_words(entropy) + _words(replicate), "<u4"))

    def seeds(self, purpose: str) -> np.ndarray:
        """Give each replicate a 64-bit seed, for compiled samplers that outrun NumPy's set-up.

        Parameters
        ----------
        purpose : str
            What the numbers are for. Each name gives other numbers.

        Returns
        -------
        numpy.ndarray
            (replicates,).
        """
        origin = np.frombuffer(self._digest(purpose)[16:24], "<u8")
        numbers = np.arange(self.replicates.start, self.replicates.stop, dtype=np.uint64)
        return mix(origin + numbers * GOLDEN_GAMMA)

    def _digest(self, purpose: str) -> bytes:
        return hashlib.sha256(f"{self.key}/{purpose}".encode()).digest()
