"""The mean and three quantiles of every reading of a network, in little memory.

A few pilot runs give each reading its own class edges, close together near those quantiles.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from cpa_core.results.nodes import LEVELS
from cpa_core.support.compiling import uncounted

PILOT_RUNS = 64
_RANKS = [0, 1, 2, 4, 7, 13, 24, 29, 34, 39, 50, 56, 59, 61, 62, 63]
_PARTS_OF_THE_TOP = 2.0**38


class NodeCounts(NamedTuple):
    """Arrays by (species, kept frames, nodes)."""

    at_or_under: np.ndarray
    """With a last axis for the edges."""
    sums: np.ndarray
    """In whole parts of the range, so that they add up in any order."""
    lowest: np.ndarray
    highest: np.ndarray

    def add(self, other: "NodeCounts") -> None:
        """Take in what was counted elsewhere."""
        joins = (np.add, np.add, np.minimum, np.maximum)
        for join, mine, theirs in zip(joins, self, other, strict=True):
            join(mine, theirs, out=mine)


def pilot_edges(readings: np.ndarray) -> np.ndarray:
    """Return (..., edges) from the readings (..., PILOT_RUNS)."""
    edges = np.sort(readings, axis=-1)[..., _RANKS].astype(np.float32)
    # A value that repeats is an atom, which gets a class of no width.
    repeats = edges[..., :-1] == edges[..., 1:]
    edges[..., :-1][repeats] = np.nextafter(edges[..., :-1][repeats], np.float32(-np.inf))
    return edges


@dataclass(frozen=True, eq=False)
class NodeCounter:
    """Counts every node in the frames that are kept."""

    edges: np.ndarray
    """(species, kept frames, nodes, edges)."""
    rows: np.ndarray
    """For each frame, its row among those that are kept, or −1."""
    tops: np.ndarray

    def empty(self) -> NodeCounts:
        """Return the counts of no runs."""
        shape = self.edges.shape[:-1]
        lowest, highest = np.full(shape, np.inf, np.float32), np.full(shape, -np.inf, np.float32)
        counts = np.zeros(self.edges.shape, np.int32)
        return NodeCounts(counts, np.zeros(shape, np.int64), lowest, highest)

    def count(self, counts: NodeCounts, first_frame: int, readings: np.ndarray) -> None:
        """Add readings (species, frames, nodes, lanes)."""
        _count(readings, self.rows[first_frame:], self.edges, _PARTS_OF_THE_TOP / self.tops, counts)

    def measures(self, counts: NodeCounts, runs: int, rows: np.ndarray) -> np.ndarray:
        """Return (measures, species, rows, nodes): the mean, then the quantiles."""
        found = np.empty((1 + len(LEVELS), *counts.sums.shape), np.float32)
        means = counts.sums * (self.tops / _PARTS_OF_THE_TOP / runs)[:, None, None]
        found[0] = np.clip(means, counts.lowest, counts.highest)
        _quantiles(self.edges, counts, runs, found[1:])
        return found[:, :, rows]


@uncounted(nogil=True, cache=True, fastmath=True)
def _count(
    readings: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    scales: np.ndarray,
    counts: NodeCounts,
) -> None:
    for species, step, node in np.ndindex(readings.shape[:3]):
        row = rows[step]
        if row < 0:
            continue
        values, at = readings[species, step, node], (species, row, node)
        total, low, high = 0.0, values[0], values[0]
        for lane in range(len(values)):
            total += values[lane]
            low = values[lane] if values[lane] < low else low
            high = values[lane] if values[lane] > high else high
        counts.sums[at] += np.int64(np.rint(total * scales[species]))
        counts.lowest[at], counts.highest[at] = (
            min(counts.lowest[at], low),
            max(counts.highest[at], high),
        )
        for number in range(edges.shape[-1]):
            edge, under = edges[species, row, node, number], np.int32(0)
            for lane in range(len(values)):
                under = np.int32(under + (np.float32(values[lane]) <= edge))
            counts.at_or_under[species, row, node, number] += under


@njit(nogil=True, cache=True, error_model="numpy")
def _quantiles(edges: np.ndarray, counts: NodeCounts, runs: int, found: np.ndarray) -> None:
    for at in np.ndindex(counts.sums.shape):
        own, under, lowest, highest = (
            edges[at],
            counts.at_or_under[at],
            counts.lowest[at],
            counts.highest[at],
        )
        for number, level in enumerate(LEVELS):
            after = np.searchsorted(under, level * runs)
            low, few = (max(own[after - 1], lowest), under[after - 1]) if after else (lowest, 0)
            high, many = (
                (min(own[after], highest), under[after]) if after < len(own) else (highest, runs)
            )
            found[number][at] = low + (high - low) * (level * runs - few) / (many - few)
