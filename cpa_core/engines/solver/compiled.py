"""A chemistry's solver as functions that Numba's kernels can call."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from cpa_core.engines.solver import stepping
from cpa_core.engines.solver.algebra import Term
from cpa_core.engines.solver.machine_code import (
    SIGNATURE,
    Assign,
    MachineCode,
    Place,
    compile_function,
)
from cpa_core.engines.solver.system import CONSTANT, DRAWN, SPECIES, System, make_system
from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.support.compiling import intrinsic
from cpa_core.support.errors import InputError

_SHARE_OF_A_LEVEL, _OF_THE_FILES = 1e-5, 0.01


@dataclass(frozen=True, eq=False)
class Solver:
    """Parcels and walls hold only the species that cannot be worked out from the others.

    All functions take, through `call`: a parcel (`in_parcels`, runs); a wall (`on_walls`, runs);
    a vessel's `vessel_lines`; the drawn constants (constants, runs); and one more array. Each is
    compiled when first asked for, and returns 1 if the equations could not be solved.
    """

    chemistry: Chemistry
    pipes: System
    tanks: System
    _functions: dict[tuple[str, int], MachineCode] = field(default_factory=dict)

    def _held(self, species: range) -> list[int]:
        systems = (self.pipes, self.tanks)
        return [at for at in species if any(at in s.rates or at in s.guesses for s in systems)]

    @cached_property
    def in_parcels(self) -> list[int]:
        """The species that a parcel holds."""
        return self._held(range(len(self.chemistry.in_water)))

    @cached_property
    def on_walls(self) -> list[int]:
        """The species that a wall holds."""
        return self._held(range(len(self.chemistry.in_water), len(self.chemistry.species)))

    @property
    def react_in_pipes(self) -> int:
        """Takes the `tolerances`, and the minutes in the water and on the wall."""
        return self._address(self._reacting, self.pipes)

    @property
    def react_in_tanks(self) -> int:
        """The same, without a wall."""
        return self._address(self._reacting, self.tanks)

    @property
    def read_in_pipes(self) -> int:
        """Adds every species, times a weight, to the rows of an array with any stride."""
        return self._address(self._reading, self.pipes)

    @property
    def read_at_nodes(self) -> int:
        """The same for the species in the water, by the equations of a tank."""
        return self._address(self._reading, self.tanks)

    def _address(self, make: Callable[[System], MachineCode], system: System) -> int:
        """It is valid while this solver is kept. Threads must not compile one function twice."""
        with global_compiler_lock:
            if (key := (make.__name__, id(system))) not in self._functions:
                self._functions[key] = make(system)
            return self._functions[key].address

    def tolerances(self, levels: np.ndarray) -> np.ndarray:
        """Return the absolute error allowed in each species, from its highest input."""
        usual = np.median(levels[levels > 0]) if levels.any() else 0.01
        allowed = _SHARE_OF_A_LEVEL * np.where(levels > 0, levels, usual)
        # A species that is only formed may stay under a file's tolerance, which is for short steps.
        own = np.array(self.chemistry.tolerances or np.inf) * np.where(levels > 0, 1, _OF_THE_FILES)
        return np.minimum(allowed, own)

    def failure(self, parcel: np.ndarray, wall: np.ndarray, where: str) -> InputError:
        """Return the error for a parcel and a wall that a function has given up on."""
        values = np.concatenate([parcel, wall[: len(self.on_walls)]])
        for species, each in zip(self.in_parcels + self.on_walls, values, strict=False):
            if np.isnan(each).any():
                name = self.chemistry.species[species]
                cause = f"the rate of {name} is not finite {where}."
                if species not in self.pipes.rates:
                    cause = f"no equilibrium of {name} is found {where}. Start it near its value."
                return self.chemistry.error(species, cause)
        cause = (
            f"the reactions cannot be followed {where}: a species grows without bound, or jumps."
        )
        return self.chemistry.error(int(np.argmax(values.max(axis=1))), cause)

    def _place(self, species: int) -> Place:
        if species in self.in_parcels:
            return Place("water", self.in_parcels.index(species))
        return Place("wall", self.on_walls.index(species))

    def _input_place(self, term: Term) -> Place | None:
        kind, *at = term.value
        places: dict[str, Callable[[], Place]] = {
            SPECIES: lambda: self._place(*at),
            CONSTANT: lambda: Place("vessel", at[0], True),
            DRAWN: lambda: Place("run", *at),
            stepping.TOLERANCE: lambda: Place("more", at[0], True),
            stepping.MINUTES: lambda: Place("second" if at[0] else "first"),
            "reading": lambda: Place("more", *at),
            "weight": lambda: Place("first"),
        }
        return places[kind]() if kind in places else None

    def _kept(self, system: System, changed: Callable[[int], bool]) -> dict[Place, Term]:
        held = [at for at in self.in_parcels + self.on_walls if at in system.values]
        return {self._place(at): system.values[at] for at in held if changed(at)}

    def _reacting(self, system: System) -> MachineCode:
        statements = stepping.advancing(system, len(self.chemistry.in_water))
        stored = self._kept(
            system, lambda at: not (at in system.rates and system.rates[at].is_number(0))
        )
        return self._compiled(system, [*statements, Assign(stored)])

    def _reading(self, system: System) -> MachineCode:
        algebra, stored = system.algebra, self._kept(system, lambda at: at not in system.rates)
        for at, value in system.values.items():
            stored[Place("more", at)] = (
                algebra.input("reading", at) + algebra.input("weight") * value
            )
        return self._compiled(system, [*stepping.settling(system), Assign(stored)])

    def _compiled(self, system: System, statements: list[Any]) -> MachineCode:
        failed = system.algebra.input(stepping.FAILED)
        return compile_function([Assign({failed: 0}), *statements], self._input_place, failed)


@lru_cache(maxsize=16)
def solver_for(chemistry: Chemistry) -> Solver:
    """Return a chemistry's solver. Equilibria that determine nothing are refused."""
    pipes = make_system(chemistry, chemistry.in_pipes)
    is_same = chemistry.in_tanks == chemistry.in_pipes
    return Solver(
        chemistry, pipes, pipes if is_same else make_system(chemistry, chemistry.in_tanks)
    )


@intrinsic
def call(typing: Any, address: Any, arrays: Any, lanes: Any, stride: Any, numbers: Any) -> Any:
    """Call one of a `Solver`'s functions on five arrays of float64, and two numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        views = [
            context.make_array(kind)(context, builder, builder.extract_value(values[1], at))
            for at, kind in enumerate(arrays)
        ]
        scalars = [
            context.cast(builder, builder.extract_value(values[4], at), kind, types.float64)
            for at, kind in enumerate(numbers)
        ]
        function = builder.inttoptr(values[0], SIGNATURE.as_pointer())
        return builder.call(function, [*(each.data for each in views), *values[2:4], *scalars])

    assert all(each.dtype == types.float64 and each.layout == "C" for each in arrays)
    return types.int32(types.int64, arrays, types.int64, types.int64, numbers), generate
