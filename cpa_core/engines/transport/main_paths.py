"""Runs followed down a main with any chemistry, on the grid of the continuous model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cpa_core.engines.numerics.continuous import Grid, block_length, make_grid
from cpa_core.engines.numerics.kernel_template import share_after_start
from cpa_core.engines.solver.compiled import Solver, call, solver_for
from cpa_core.engines.solver.machine_code import WIDTH
from cpa_core.engines.solver.system import vessel_lines
from cpa_core.engines.transport.inputs import InputRows, Inputs, aligned_zeros, input_ranges, padded
from cpa_core.model.chemistry.expressions import evaluate
from cpa_core.model.chemistry.kinetics import pipe_values
from cpa_core.scenario import Scenario
from cpa_core.support.compiling import uncounted

Resolution = tuple[Sequence[int] | np.ndarray, int]
"""The slices in each stretch, and the parts of a step."""


@dataclass(frozen=True, eq=False)
class MainPaths:
    """Any number of threads may follow runs through one of these."""

    scenario: Scenario
    resolution: Resolution
    grid: Grid
    solver: Solver
    constants: np.ndarray
    """(slices, constants)."""

    @classmethod
    def of(cls, scenario: Scenario, resolution: Resolution, flow: float = 1.0) -> "MainPaths":
        """Lay the grid over the main, with a factor on its flow."""
        main, chemistry = scenario.pipe.at_flow(flow), scenario.chemistry
        variables = np.array([pipe_values(each.segment) for each in main.stretches]).T
        values = evaluate(chemistry.program, list(variables))
        constants = np.empty((len(main.stretches), len(lines := vessel_lines(chemistry))))
        for slot, line in enumerate(lines):
            constants[:, slot] = values[line]
        grid = make_grid(main, scenario.step_min, *resolution)
        return cls(scenario, resolution, grid, solver_for(chemistry), constants[grid.location - 1])

    def blocks(
        self, inputs: Inputs, lanes: int, cut_as: int = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield what `NetworkPaths.blocks` does, for every species. It asks for one more step."""
        scenario, solver, rows = self.scenario, self.solver, InputRows.of(self.scenario)
        species, places, last = len(scenario.initial), len(self.grid.lags), scenario.steps
        length = block_length(species * places * (cut_as or lanes))
        given = padded(inputs(0, 1), WIDTH)
        initial, width = given[0, rows.initial], given.shape[-1]
        walls = aligned_zeros((len(self.grid.travel), len(solver.on_walls), width))
        walls[:] = initial[solver.on_walls]
        ring = aligned_zeros((species, min(self.grid.lags[-1], last) + length + 2, places, width))
        plug = aligned_zeros((self.grid.parts, len(solver.in_parcels), width))
        functions = (solver.react_in_pipes, solver.read_in_pipes)
        fixed = (self.grid, self.constants, solver.tolerances(self._levels()), given[0, rows.drawn])
        state = (initial[solver.in_parcels], walls, plug, aligned_zeros((species, width)), ring)
        sizes = (len(scenario.chemistry.in_water), last)

        def follow(first: int, end: int, given: np.ndarray) -> None:
            water = given[:, rows.backgrounds].copy()
            water[:, scenario.source.species] = given[:, rows.sources.start]
            inlet = np.ascontiguousarray(water[:, solver.in_parcels])
            part, cell = _follow(functions, *fixed, inlet, first, end, *sizes, *state)
            if part >= 0:
                raise solver.failure(plug[part], walls[cell], "in the main")

        follow(-int(self.grid.lags[-1]) - 1, 1, given)
        for first in (0, *range(1, last + 1, length)):
            frames = np.arange(first, min(first + length, last + 1) if first else 1)
            if first:
                # A wall is read in a frame as late as the plug of that number.
                follow(first, first + len(frames), padded(inputs(first, len(frames)), WIDTH))
            yield first, ring[..., :lanes].take(frames % ring.shape[1], axis=1)
            ring[:, frames % ring.shape[1]] = 0

    def _levels(self) -> np.ndarray:
        tops, rows = input_ranges(self.scenario)[1], InputRows.of(self.scenario)
        levels, inlet = tops[rows.initial], tops[rows.backgrounds]
        inlet[self.scenario.source.species] = tops[rows.sources.start]
        return np.maximum(levels, np.pad(inlet, (0, len(levels) - len(inlet))))


@uncounted(forceinline=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row, lane in np.ndindex(target.shape):
        target[row, lane] = source[row, lane]


@uncounted(forceinline=True)
def _look(read: int, arrays: tuple, weight: float, is_first: bool) -> None:
    """Add every species of a parcel and a wall to the last array, which a first look clears."""
    seen = arrays[4]
    for row, lane in np.ndindex(seen.shape if is_first else (0, 0)):
        seen[row, lane] = 0
    call(read, arrays, seen.shape[1], seen.shape[1], (weight, 0.0))


@uncounted(forceinline=True)
def _add(ring: np.ndarray, frame: int, place: int, seen: np.ndarray, species: range) -> None:
    for each in species:
        reading, value = ring[each, frame % ring.shape[1], place], seen[each]
        for lane in range(len(reading)):
            reading[lane] += value[lane]


@uncounted(nogil=True, cache=True)
def _follow(
    functions: tuple[int, int],
    grid: Grid,
    constants: np.ndarray,
    tolerances: np.ndarray,
    drawn: np.ndarray,
    inlet: np.ndarray,
    first_plug: int,
    end_plug: int,
    in_water: int,
    last_frame: int,
    initial: np.ndarray,
    walls: np.ndarray,
    plug: np.ndarray,
    seen: np.ndarray,
    ring: np.ndarray,
) -> tuple[int, int]:
    """Follow plugs as `kernel_template.follow` does, into a ring of frames.

    Return the part of the plug and the slice where the equations could not be solved, or −1.
    """
    (react, read), lanes, species = functions, ring.shape[3], len(ring)
    holds_wall, part_minutes = walls.shape[1] > 0, grid.step / grid.parts
    for number in range(first_plug, end_plug):
        # Unless a wall holds something, a plug from the inlet stays uniform.
        used = grid.parts if holds_wall or number < 0 else 1
        for part in range(used):
            _copy(initial if number < 0 else inlet[number - max(first_plug, 0)], plug[part])
        for index in range(len(grid.travel) if number == first_plug < 0 else 0):
            if grid.is_last[index]:
                _look(read, (plug[0], walls[index], constants[index], drawn, seen), 1.0, True)
                _add(ring, 0, grid.location[index], seen, range(species))
        if 0 <= number < last_frame:
            _look(read, (plug[0], walls[0], constants[0], drawn, seen), 1.0, True)
            for frame in range(number + (number > 0), number + 2):
                _add(ring, frame, 0, seen, range(species))
        for index in range(len(grid.travel)):
            location, travel, own = grid.location[index], grid.travel[index], constants[index]
            frame = number + 1 + grid.lags[location]
            if frame < 0:
                continue
            if number * grid.step + grid.arrival[index] > (last_frame + 1) * grid.step:
                break
            wall_frame, area = frame - 1 - grid.wall_plugs[index], grid.area[index]
            is_wall_due = in_water < species and 0 < wall_frame <= last_frame
            later = grid.wall_fraction[index] if holds_wall else 0.5
            for part in range(used):
                start = number * grid.step + part * part_minutes + grid.arrival[index]
                share = share_after_start(start, part_minutes, travel)
                is_read = is_wall_due and part == min(grid.wall_part[index], used - 1)
                reading = (plug[part], walls[index], own, drawn, seen)
                if is_read:
                    _look(read, reading, area * (1 - later), True)
                arrays = (plug[part], walls[index], own, drawn, tolerances)
                if share and call(react, arrays, lanes, 0, (share * travel, share * part_minutes)):
                    return part, index
                if is_read:
                    _look(read, reading, area * later, False)
                    _add(ring, wall_frame, location, seen, range(in_water, species))
            if grid.is_last[index] and 0 < frame <= last_frame:
                for part in range(used):
                    _look(read, (plug[part], walls[index], own, drawn, seen), 1 / used, part == 0)
                _add(ring, frame, location, seen, range(in_water))
    return -1, -1
