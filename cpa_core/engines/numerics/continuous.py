"""The continuous model on a grid that follows the water.

In the time τ = t − x/v the model is ∂D/∂x = r_D / v and ∂A/∂τ = r_A, so transport is exact and
only the reactions are discretised: by the midpoint rule, on slices of pipe and parts of a step.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpa_core.engines.numerics.kernels import kernels
from cpa_core.model.chemistry.kinetics import RATE, Chemistry
from cpa_core.model.main import Main, Piece, Segment
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError
from cpa_core.support.limits import MAX_SUBSTEPS

_MAX_SLICES = 200_000
PARTS_OF_INITIAL_WATER = 8
_VALUES_IN_A_BLOCK = 200_000
_PROBES = np.array([0, 0.003, 0.01, 0.03, *np.linspace(0.0625, 1, 16)])


class Accuracy(NamedTuple):
    """The largest rate × time that one slice (water) and one part of a step (wall) may span."""

    water: float
    wall: float


FINE = Accuracy(0.08, 0.35)
COARSE = Accuracy(0.16, 0.75)


class Grid(NamedTuple):
    """Slices of the main from the inlet on, as the `follow` kernel reads them; times in minutes."""

    step: float
    parts: int
    lags: np.ndarray
    """For each location, its travel time in whole steps. All other arrays are by slice."""
    travel: np.ndarray
    arrival: np.ndarray
    """The travel time to the slice's upstream end."""
    location: np.ndarray
    """The next report location."""
    is_last: np.ndarray
    area: np.ndarray
    """The slice's share of its stretch's wall."""
    wall_plugs: np.ndarray
    wall_part: np.ndarray
    wall_fraction: np.ndarray
    """The travel time from the slice's centre to its location: steps, parts, and the rest."""


def make_grid(pipe: Main, step_min: float, slices: Sequence[int] | np.ndarray, parts: int) -> Grid:
    """Cut each stretch into its number of `slices`, and each step into `parts`."""
    stretch = np.repeat(np.arange(len(slices)), slices)
    travel = (np.diff(pipe.travel_min) / slices)[stretch]
    arrival = np.cumsum(travel) - travel
    delay = (pipe.travel_min[stretch + 1] - arrival - travel / 2) * parts / step_min
    return Grid(
        step=step_min,
        parts=parts,
        lags=pipe.lags(step_min),
        travel=travel,
        arrival=arrival,
        location=stretch + 1,
        is_last=np.diff(stretch, append=-1) != 0,
        area=(1 / np.asarray(slices))[stretch],
        wall_plugs=delay.astype(np.int64) // parts,
        wall_part=delay.astype(np.int64) % parts,
        wall_fraction=delay % 1,
    )


class Block(NamedTuple):
    """Some steps' readings of many paths. They are valid until the next block is asked for."""

    first_frames: np.ndarray
    """For each location, the frame of the first row. Frames outside the run are to be skipped."""
    readings: Sequence[np.ndarray]
    """For each species, (rows, locations, lanes)."""
    walls: np.ndarray


@lru_cache(maxsize=1024)
def stiffness(
    chemistry: Chemistry, segment: Segment, maxima: tuple[float, ...]
) -> tuple[float, float]:
    """Return how fast the water and the wall respond (per minute), at most, up to `maxima`."""
    first, second = np.meshgrid(maxima[0] * _PROBES, maxima[-1] * _PROBES, indexing="ij")
    rates = chemistry.rates(segment, first, second)

    def slope(rate: int, along: int) -> float:
        change = np.abs(np.diff(rates[rate], axis=along)) / maxima[rate]
        return float((np.moveaxis(change, along, -1) / np.diff(_PROBES)).max())

    if len(maxima) == 1:
        return slope(0, 0), 0.0
    if chemistry.has_wall:
        return slope(0, 0), slope(1, 1)
    return max(slope(0, 0), slope(1, 1)) + math.sqrt(slope(0, 1) * slope(1, 0)), 0.0


def slice_count(
    chemistry: Chemistry, piece: Piece, maxima: tuple[float, ...], accuracy: Accuracy
) -> int:
    """Return how many slices a piece of pipe needs."""
    span = stiffness(chemistry, piece.segment, maxima)[0] * piece.travel_min
    # Without a wall a slice costs next to nothing.
    return max(1, math.ceil(span / accuracy.water * (1 if chemistry.has_wall else 4)))


def part_count(scenario: Scenario, maxima: tuple[float, ...], accuracy: Accuracy) -> int:
    """Return how many parts a step needs."""
    if not scenario.chemistry.has_wall:
        return PARTS_OF_INITIAL_WATER
    rate = max(stiffness(scenario.chemistry, each, maxima)[1] for each in scenario.pipe.segments)
    # On a fine grid even a slow wall needs a few, for the water that the main starts with.
    parts = max(math.ceil(1 / accuracy.wall), math.ceil(rate * scenario.step_min / accuracy.wall))
    if parts > MAX_SUBSTEPS:
        raise InputError(
            "run.step",
            f"the wall responds within {60 / rate:.2g} s at up to {maxima[0]:g} mg/L, which needs "
            f"more than the limit of {MAX_SUBSTEPS:,} sub-steps. Shorten the step to "
            f"{0.9 * MAX_SUBSTEPS * accuracy.wall / rate:.2g} min, or narrow the source's range.",
        )
    return parts


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    """A scenario on a grid, ready to follow any number of paths."""

    scenario: Scenario
    grid: Grid
    constants: np.ndarray
    """(slices, constants)."""
    kernel: Callable[..., None]

    @classmethod
    def with_accuracy(
        cls, scenario: Scenario, maxima: tuple[float, ...], accuracy: Accuracy
    ) -> "ContinuousModel":
        """Choose the grid from the chemistry's rates at values up to `maxima`."""
        stretches = scenario.pipe.stretches
        slices = [slice_count(scenario.chemistry, each, maxima, accuracy) for each in stretches]
        if sum(slices) > _MAX_SLICES:
            raise InputError(
                "chemistry",
                f"the water reacts so fast that this main needs more than the limit of "
                f"{_MAX_SLICES:,} slices. Check the rate constants, or model a shorter main.",
            )
        return cls.with_grid(scenario, slices, part_count(scenario, maxima, accuracy))

    @classmethod
    def with_grid(
        cls, scenario: Scenario, slices: Sequence[int] | np.ndarray, parts: int
    ) -> "ContinuousModel":
        """Use the grid that `make_grid` gives."""
        pipe = scenario.pipe
        grid = make_grid(pipe, scenario.step_min, slices, parts)
        by_segment = {each: scenario.chemistry.constants(each) for each in pipe.segments}
        constants = np.array([by_segment[each.segment] for each in pipe.stretches])[
            grid.location - 1
        ]
        return cls(scenario, grid, constants, kernels(scenario.chemistry).follow)

    @property
    def slices(self) -> np.ndarray:
        """The number of slices in each stretch."""
        return np.bincount(self.grid.location)[1:]

    @property
    def first_plug(self) -> int:
        """The number of the plug that starts at the far end of the main."""
        return -int(self.grid.lags[-1]) - 1

    def initial_values(self, levels: np.ndarray) -> np.ndarray:
        """Return (2, lanes) initial values at these (2, lanes) quantile levels."""
        values = np.zeros(levels.shape)
        for axis, distribution in enumerate(self.scenario.initial):
            values[axis] = distribution.quantile(levels[axis])
        return values

    def start(self, initial: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the walls (slices, lanes) before any plug has moved, and rows for readings."""
        readings = np.zeros((2, rows, len(self.grid.lags), initial.shape[1]), initial.dtype)
        return np.tile(initial[1], (len(self.grid.travel), 1)), readings

    def advance(
        self,
        inlet: np.ndarray,
        initial: np.ndarray,
        state: tuple[np.ndarray, np.ndarray],
        plugs: range,
        kept: np.ndarray,
        shifts: np.ndarray,
    ) -> None:
        """Move some plugs down the main, updating what `start` returned. See the kernel."""
        (walls, readings), constants = state, self.constants.astype(initial.dtype)
        given = (inlet, self.scenario.source.background, initial, walls, self.grid, constants)
        self.kernel(*given, plugs.start, plugs.stop, kept, shifts, readings)

    def ring_rows(self, length: int) -> int:
        """Return the rows of readings that `blocks` holds at once."""
        return length * (2 + math.ceil(int(self.grid.wall_plugs.max()) / length))

    def blocks(
        self, draw: Callable[[int], np.ndarray], initial: np.ndarray, kept: np.ndarray, length: int
    ) -> Iterator[Block]:
        """Follow whole paths in bounded memory, and yield their readings `length` steps at a time.

        `draw(n)` gives the next (n, lanes) inlet values, and `initial` is (2, lanes). `kept` says
        for each frame whether its wall is read. The inlet's wall is left at 0.
        """
        lags, rows, last = self.grid.lags, self.ring_rows(length), len(kept) - 1
        walls, ring = state = self.start(initial, rows)
        # A wall is read some plugs after its water, and the newest water is in the next block.
        unfinished, begin = rows - 2 * length, self.first_plug // length * length
        for start in range(begin, last + unfinished + 1, length):
            plugs = range(max(start, self.first_plug), min(start + length, last + 1))
            entering = np.arange(max(start, 0), plugs.stop)
            inlet = np.asarray(draw(len(entering)), initial.dtype)
            self.advance(inlet, initial, state, plugs, kept, lags)
            ring[0, (entering + 1) % rows, 0] = inlet
            if start == 0:
                ring[0, 0, 0] = inlet[0]
            finished = start - unfinished
            if finished >= begin:
                readings = ring[:, finished % rows :][:, :length]
                if finished <= 0:
                    starting = 1 + np.flatnonzero(-lags[1:] // length * length == finished)
                    readings[:, -lags[starting] - finished, starting] = initial[:, None]
                readings[1, :, 0] = self.scenario.source.background
                yield Block(finished + lags, (readings[0], readings[1]), walls)
                readings[:] = 0

    def follow(
        self, draw: Callable[[int], np.ndarray], initial: np.ndarray, frames: np.ndarray
    ) -> np.ndarray:
        """Return the readings (2, frames, locations, lanes) in these increasing frames."""
        places, kept = len(self.grid.lags), np.isin(np.arange(frames[-1] + 1), frames)
        readings = np.zeros((2, len(frames), places, initial.shape[1]), initial.dtype)
        for block in self.blocks(draw, initial, kept, block_length(places * initial.shape[1])):
            rows = frames[:, None] - block.first_frames
            at, place = np.nonzero((rows >= 0) & (rows < len(block.readings[0])))
            readings[:, at, place] = [each[rows[at, place], place] for each in block.readings]
        require_finite(self.scenario.chemistry, readings)
        return readings


def block_length(values_a_step: int) -> int:
    """Return a number of steps whose readings stay in the processor's cache."""
    return int(np.clip(_VALUES_IN_A_BLOCK // values_a_step, 4, 256))


def in_order(inlet: np.ndarray) -> Callable[[int], np.ndarray]:
    """Return a `draw` that hands out given inlet values (steps + 1, lanes)."""
    left = [inlet]

    def draw(steps: int) -> np.ndarray:
        taken, left[0] = left[0][:steps], left[0][steps:]
        return taken

    return draw


def require_finite(chemistry: Chemistry, values: np.ndarray | Sequence[np.ndarray]) -> None:
    """Name the rate of the first species whose values are not finite."""
    for at, (name, found) in enumerate(zip(chemistry.species, values, strict=False)):
        if not np.max(np.abs(found), initial=0) < 1e30:
            cause = (
                f"the rate of {name} is not finite during the run, or makes it grow without bound."
            )
            if chemistry.in_pipes[at].kind != RATE:
                cause = f"{name} is not finite during the run. Is a species that it divides by 0?"
            raise chemistry.error(at, cause)
