"""Readings counted into classes. Being whole numbers, counts add up in any order."""

from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numba import njit

from cpa_core.automaton.partition import Partition
from cpa_core.engines.numerics.continuous import Block
from cpa_core.engines.numerics.histogram import ROUNDING, Classifier, classify, even_classes
from cpa_core.scenario import Scenario

_WATCHED_READINGS, _FEWEST_WATCHED, _MOST_WATCHED = 1024, 4, 96


class Counts(NamedTuple):
    """Histograms over (kept frames, locations)."""

    marginals: tuple[np.ndarray, ...]
    joint: np.ndarray
    """With one species, its last axis has one class."""
    outside: np.ndarray
    below: np.ndarray
    """(species, watched frames, locations, classes): the runs in or under each class, summed over
    whole batches."""
    squares: np.ndarray
    """The sum of the squares of the same."""

    def arrays(self) -> list[np.ndarray]:
        """Return every array."""
        return [*self.marginals, self.joint, self.outside, self.below, self.squares]


@dataclass(frozen=True, eq=False)
class ReadingCounter:
    """Where and into which classes readings are counted."""

    partition: Partition
    joint_partition: Partition
    places: int
    rows: np.ndarray
    """For each frame, its row among those that are kept, or −1."""
    watched: np.ndarray
    """The rows in which the scatter between batches is followed."""
    classifiers: tuple[Classifier, ...]
    pair: tuple[int, ...]
    joint_scales: np.ndarray
    """(pair, 2): the slope and offset of even joint classes; NaN if they are the marginal's."""

    @classmethod
    def of(
        cls, scenario: Scenario, partition: Partition, joint: Partition, places: int, dtype: type
    ) -> "ReadingCounter":
        """Count in the scenario's frames, for readings of this float type."""
        frames, pair = scenario.frames, scenario.pair
        rows = np.full(frames[-1] + 1, -1)
        rows[frames] = np.arange(len(frames))
        share = _WATCHED_READINGS // (places * max(1, partition.dimension // 2))
        count = int(np.clip(share, _FEWEST_WATCHED, _MOST_WATCHED))
        watched = np.unique(np.linspace(0, len(frames) - 1, count).round().astype(np.int64))
        classifiers = tuple(Classifier.of(edges, ROUNDING[dtype]) for edges in partition.edges)
        scales = np.full((len(pair), 2), np.nan)
        for axis, edges in enumerate(joint.edges):
            if not np.array_equal(edges, partition.edges[pair[axis]]):
                scales[axis] = np.array([1 - ROUNDING[dtype], -edges[0]]) / (edges[1] - edges[0])
        return cls(partition, joint, places, rows, watched, classifiers, pair, scales)

    def empty(self) -> Counts:
        """Return histograms of no runs."""
        shape, classes = (self.rows[-1] + 1, self.places), self.partition.shape
        marginals = tuple(np.zeros((*shape, count), np.int32) for count in classes)
        joint = np.zeros((*shape, *(*self.joint_partition.shape, 1)[:2]), np.int32)
        sums = np.zeros((2, len(classes), len(self.watched), self.places, max(classes)), np.int64)
        return Counts(marginals, joint, np.zeros(shape, np.int32), *sums)

    def count(self, counts: Counts, block: Block, is_whole_batch: bool) -> bool:
        """Add a block of readings. Return whether they are all finite."""
        where = (
            block.first_frames,
            self.rows,
            self.watched if is_whole_batch else self.watched[:0],
        )
        alone = [(axis,) for axis in range(len(self.classifiers)) if axis not in self.pair]
        for axes in (self.pair, *alone):
            ends = itemgetter(axes[0], axes[-1])
            readings, classifiers = ends(block.readings), ends(self.classifiers)
            own = counts._replace(marginals=ends(counts.marginals))
            scales = self.joint_scales[: len(axes) * (axes is self.pair)]
            if not _count(readings, *where, np.array(axes), classifiers, scales, own):
                return False
        return True


@njit(nogil=True, cache=True, error_model="numpy")
def _count(
    readings: tuple[np.ndarray, np.ndarray],
    first_frames: np.ndarray,
    rows: np.ndarray,
    watched: np.ndarray,
    species: np.ndarray,
    classifiers: tuple[Classifier, Classifier],
    joint_scales: np.ndarray,
    counts: Counts,
) -> bool:
    """Count one or two `species`, and with `joint_scales` their joint law too."""
    steps, places, lanes = readings[0].shape
    classes, codes = np.zeros(lanes, np.int32), np.zeros(lanes, np.int32)
    is_outside, in_batch = np.zeros(lanes, np.bool_), np.zeros(counts.below.shape[-1], np.int32)
    joint = counts.joint.reshape((len(counts.joint), places, -1))
    for step in range(steps):
        for place in range(places):
            frame = first_frames[place] + step
            if not 0 <= frame < len(rows) or rows[frame] < 0:
                continue
            row = rows[frame]
            seen = np.searchsorted(watched, row)
            for axis, own in enumerate(species):
                values, fine = readings[axis][step, place], classifiers[axis]
                left = _mark_outside(values, fine.low, fine.high, axis > 0, is_outside)
                if left < 0:
                    return False
                classify(values, fine, classes)
                _add(classes, counts.marginals[axis][row, place])
                if seen < len(watched) and watched[seen] == row:
                    below, squares = counts.below[own, seen], counts.squares[own, seen]
                    _watch(classes, in_batch, below[place], squares[place])
                if not len(joint_scales):
                    continue
                slope, offset = joint_scales[axis, 0], joint_scales[axis, 1]
                width = counts.joint.shape[2 + axis]
                if not np.isnan(slope):
                    even_classes(values, slope, offset, width - 1, classes)
                _extend(codes, width if axis else 0, classes)
            if len(joint_scales):
                _add(codes, joint[row, place])
            counts.outside[row, place] += left
    return True


@njit(nogil=True, cache=True)
def _mark_outside(
    values: np.ndarray, low: float, high: float, keep: bool, marks: np.ndarray
) -> int:
    """Mark values outside the range, with `keep` as well; return how many, or −1 for a wild one."""
    marked = wild = 0
    for lane in range(len(values)):
        mark = (values[lane] < low) | (values[lane] > high) | (marks[lane] & keep)
        marks[lane] = mark
        marked += mark
        wild += not abs(values[lane]) < 1e30
    return -1 if wild else marked


@njit(nogil=True, cache=True)
def _extend(codes: np.ndarray, width: int, classes: np.ndarray) -> None:
    for lane in range(len(codes)):
        codes[lane] = codes[lane] * width + classes[lane]


@njit(nogil=True, cache=True)
def _add(classes: np.ndarray, histogram: np.ndarray) -> None:
    for lane in range(len(classes)):
        histogram[np.uint32(classes[lane])] += 1


@njit(nogil=True, cache=True)
def _watch(
    classes: np.ndarray, in_batch: np.ndarray, below: np.ndarray, squares: np.ndarray
) -> None:
    _add(classes, in_batch)
    total = 0
    for index in range(len(in_batch)):
        total += in_batch[index]
        in_batch[index] = 0
        below[index] += total
        squares[index] += total * total
