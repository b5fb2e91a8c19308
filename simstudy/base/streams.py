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


@dataclass(frozen=True)
class Streams:
    """The randomness of a block of replicates. Each purpose has its own independent streams.

    `key` names the study and its seed, and `replicates` is the range of the block's numbers.
    """

    key: str
    replicates: range

    def __len__(self) -> int:
        return len(self.replicates)

    def __getitem__(self, position: int) -> "Streams":
        return Streams(self.key, self.replicates[position : position + 1])

    def generators(self, purpose: str) -> Iterator[np.random.Generator]:
        """A NumPy generator for each replicate, in order."""
        entropy = int.from_bytes(self._digest(purpose)[:16], "little")
        for replicate in self.replicates:
            yield np.random.default_rng([entropy, replicate])

    def seeds(self, purpose: str) -> np.ndarray:
        """A 64-bit seed for each replicate, for compiled samplers that outrun NumPy's set-up."""
        origin = np.frombuffer(self._digest(purpose)[16:24], "<u8")
        numbers = np.arange(self.replicates.start, self.replicates.stop, dtype=np.uint64)
        return mix(origin + numbers * GOLDEN_GAMMA)

    def _digest(self, purpose: str) -> bytes:
        return hashlib.sha256(f"{self.key}/{purpose}".encode()).digest()
