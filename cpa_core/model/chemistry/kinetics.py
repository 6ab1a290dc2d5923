"""Chemistry as data: species, and the checked program that gives their equations."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpa_core.model.chemistry.expressions import Operation, evaluate, refusal
from cpa_core.model.distributions import Distribution, level_of
from cpa_core.model.main import Segment
from cpa_core.support.errors import InputError
from cpa_core.support.units import Dimension

PIPE_VARIABLES: dict[str, Dimension] = {
    "diameter": (0, 1, 0),
    "length": (0, 1, 0),
    "velocity": (0, 1, -1),
    "area_per_volume": (0, -1, 0),
}
RATE, EQUILIBRIUM, FORMULA = "rate", "equilibrium", "formula"
MSX = "msx"
"""The model of a chemistry that was read from an .msx file."""
_MOST_SIMPLE_OPERATIONS = 500


class Equation(NamedTuple):
    """A line that is a species' rate per minute, is zero at its equilibrium, or is its value."""

    kind: str
    line: int


class DrawnConstant(NamedTuple):
    """A constant that each run draws once. Its line holds the median."""

    path: str
    law: Distribution
    line: int


@dataclass(frozen=True)
class Chemistry:
    """Species in the water come first, and then those on the wall. Each is in its own unit."""

    model: str
    species: tuple[str, ...]
    units: tuple[str, ...]
    program: tuple[Operation, ...]
    in_pipes: tuple[Equation, ...]
    in_tanks: tuple[Equation, ...]
    """One for each species in the water."""
    box: tuple[float, ...] = ()
    """The top of each species' range in the paper's scheme; empty if the model names none."""
    drawn: tuple[DrawnConstant, ...] = ()
    tolerances: tuple[float, ...] = ()
    """The absolute error that a file allows in each species."""
    usual_levels: tuple[float, ...] = ()
    """Of each species, at the start and at the inlet, unless the scenario says otherwise."""

    def usual_level(self, species: str) -> str:
        """Return one of `usual_levels` as a quantity."""
        level = self.usual_levels[self.species.index(species)] if self.usual_levels else 0.0
        return f"{level!r} {self.unit(species)}"

    @property
    def in_water(self) -> tuple[str, ...]:
        """The species that the water carries."""
        return self.species[: len(self.in_tanks)]

    @property
    def has_wall(self) -> bool:
        """Whether any species is on the wall."""
        return len(self.in_tanks) < len(self.species)

    @property
    def dosable(self) -> tuple[str, ...]:
        """The species that a source can bring: the others follow from these."""
        equations = zip(self.in_water, self.in_pipes, self.in_tanks, strict=False)
        return tuple(name for name, pipes, tanks in equations if RATE in (pipes.kind, tanks.kind))

    def unit(self, species: str) -> str:
        """Return a species' unit."""
        return self.units[self.species.index(species)]

    @property
    def complication(self) -> str:
        """What keeps it from the automata, which take one or two rates with known constants."""
        if self.model == MSX:
            return "the chemistry is an .msx file's"
        if len(self.species) > 2:
            return "there are more than two species"
        if len(self.program) > _MOST_SIMPLE_OPERATIONS:
            return "the equations are long"
        return "a constant of the chemistry is uncertain" if self.drawn else ""

    def at_levels(self, levels: ArrayLike) -> "Chemistry":
        """Return the chemistry with each drawn constant fixed at one of its quantiles."""
        program = list(self.program)
        for (_, law, line), level in zip(self.drawn, np.asarray(levels), strict=True):
            program[line] = replace(program[line], value=level_of(law, level))
        return replace(self, program=tuple(program), drawn=())

    def error(self, species: int, cause: str) -> InputError:
        """Return the error for a species' equation."""
        return refusal(self.program[self.in_pipes[species].line].field, cause)

    # The rest serves the automata, and so a chemistry without a `complication`.

    @property
    def rate_lines(self) -> tuple[int, ...]:
        """The line of each species' rate."""
        return tuple(each.line for each in self.in_pipes)

    @property
    def constant_lines(self) -> list[int]:
        """The lines that are the same throughout a segment and that a kernel needs."""
        used = {i for line in self.program if line.varies for i in line.arguments}
        return sorted(i for i in used.union(self.rate_lines) if not self.program[i].varies)

    @property
    def is_affine(self) -> bool:
        """Whether there is one species c, and its rate is a + b c with known constants."""
        degrees: list[int] = []
        for line in self.program:
            given = [degrees[i] for i in line.arguments]
            if not line.varies or line.operator == "species":
                degrees.append(int(line.varies))
            elif line.operator in ("+", "-", "negate"):
                degrees.append(max(given))
            elif line.operator == "*" or (line.operator == "/" and not given[1]):
                degrees.append(sum(given))
            else:
                degrees.append(2)
        is_single = len(self.species) == 1 and not self.complication
        return is_single and degrees[self.rate_lines[0]] <= 1

    def recipe(self, segment: Segment) -> dict[str, Any]:
        """Return everything that determines the rates in a segment, for a store's key."""
        lines = [
            [i, line.operator, *line.arguments, line.value]
            for i, line in enumerate(self.program)
            if line.varies
        ]
        constants = [float(f"{value:.10g}") for value in self.constants(segment)]
        return {
            "lines": lines,
            "rates": list(self.rate_lines),
            "constants": constants,
            "wall": self.has_wall,
        }

    def constants(self, segment: Segment) -> np.ndarray:
        """Return the values of `constant_lines` in a segment."""
        values = evaluate(self.program, pipe_values(segment))
        for line, value in zip(self.program, values, strict=True):
            if not line.varies and not np.isfinite(value):
                raise refusal(line.field, "is not finite with these parameters and this pipe.")
        return np.array([values[i] for i in self.constant_lines], dtype=float)

    def rates(self, segment: Segment, first: ArrayLike, second: ArrayLike = 0.0) -> np.ndarray:
        """Return the rates (species, ...) at these values; a rate that is not finite is named."""
        state = np.broadcast_arrays(np.asarray(first, float), np.asarray(second, float))
        values = evaluate(self.program, pipe_values(segment), state)
        rates = np.stack([np.broadcast_to(values[i], state[0].shape) for i in self.rate_lines])
        if not np.isfinite(rates).all():
            which, *where = np.argwhere(~np.isfinite(rates))[0]
            named = zip(self.species, state, self.units, strict=False)
            at = " and ".join(f"{name} = {x[tuple(where)]:.4g} {unit}" for name, x, unit in named)
            raise self.error(which, f"the rate of {self.species[which]} is not finite at {at}.")
        return rates

    def equilibrium(self, segment: Segment, water: ArrayLike) -> np.ndarray:
        """Return the load at which a clean wall stops gaining, for each concentration.

        It is NaN where there is none, or where the chemistry has no wall.
        """
        water = np.asarray(water, float)
        if not self.has_wall:
            return np.full(water.shape, np.nan)

        def gains(loads: np.ndarray) -> np.ndarray:
            values = evaluate(self.program, pipe_values(segment), [water[..., None], loads])
            return np.broadcast_to(values[self.rate_lines[1]] > 0, loads.shape)

        # The first sign change on a wide ladder, then narrowed 16-fold at a time.
        loads = np.broadcast_to(np.append(0, np.geomspace(1e-9, 1e9, 61)), (*water.shape, 62))
        exists = ~gains(loads).all(axis=-1)
        for _ in range(9):
            stop = np.argmin(gains(loads), axis=-1)[..., None]
            high = np.take_along_axis(loads, stop, axis=-1)[..., 0]
            low = np.take_along_axis(loads, np.maximum(stop - 1, 0), axis=-1)[..., 0]
            loads = np.linspace(low, high, 17, axis=-1)
        return np.where(exists, high, np.nan)


def pipe_values(segment: Segment) -> list[float]:
    """Return `PIPE_VARIABLES` in a segment, in dm and min."""
    diameter, length, velocity = (
        10 * metres for metres in (segment.diameter_m, segment.length_m, segment.velocity_m_per_min)
    )
    return [diameter, length, velocity, 4 / diameter]
