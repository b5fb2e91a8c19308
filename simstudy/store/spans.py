"""Sets of replicate numbers, as sorted lists of [start, stop) that neither touch nor overlap."""

from collections.abc import Iterable, Sequence

import numpy as np

Spans = list[tuple[int, int]]


def union(spans: Iterable[Sequence[int]]) -> Spans:
    merged: Spans = []
    for start, stop in sorted(map(tuple, spans)):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
        elif start < stop:
            merged.append((start, stop))
    return merged


def gaps(spans: Spans, wanted: range) -> Spans:
    """The part of `wanted` that the spans do not cover."""
    edges = [wanted.start, *(edge for span in spans for edge in span), wanted.stop]
    clipped = [min(max(edge, wanted.start), wanted.stop) for edge in edges]
    return union(zip(clipped[::2], clipped[1::2], strict=True))


def size(spans: Spans) -> int:
    return sum(stop - start for start, stop in spans)


def overlap(first: Spans, second: Spans) -> bool:
    return size(union([*first, *second])) < size(first) + size(second)


def contains(spans: Spans, numbers: np.ndarray | int) -> np.ndarray:
    return np.searchsorted(np.ravel(spans), numbers, side="right") % 2 == 1


def of_numbers(numbers: np.ndarray) -> Spans:
    ordered = np.sort(numbers, kind="stable")  # the quickest on numbers already in order
    pieces = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return [(int(piece[0]), int(piece[-1]) + 1) for piece in pieces if len(piece)]
