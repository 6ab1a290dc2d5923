"""`[chemistry]` with a shipped model or the user's own equations, checked and compiled."""

import keyword
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpa_core.model.chemistry.built_in import MODELS, Model, Parameter, follows_the_flow, model_of
from cpa_core.model.chemistry.expressions import FUNCTIONS, PLAIN, Operation, ProgramBuilder
from cpa_core.model.chemistry.kinetics import (
    PIPE_VARIABLES,
    RATE,
    Chemistry,
    DrawnConstant,
    Equation,
)
from cpa_core.model.distributions import (
    Constant,
    Distribution,
    Scaled,
    level_of,
    read_law,
    written_unit,
)
from cpa_core.support import units
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_PARAMETERS, MAX_SPECIES, MAX_UNCERTAIN_CONSTANTS

_WATER: units.Dimension = (1, -3, 0)
_WALL: units.Dimension = (1, -2, 0)
_DM2_PER_M2 = 100.0
_PH = (6, 10)


class Quantity(NamedTuple):
    """A named constant, in the units of a program."""

    law: Distribution
    dimension: units.Dimension = PLAIN
    path: str = ""

    @property
    def operation(self) -> Operation:
        """Its line in a program."""
        return Operation("number", (), level_of(self.law), self.dimension)


def drawn_constants(
    builder: ProgramBuilder, quantities: Mapping[str, Quantity]
) -> tuple[DrawnConstant, ...]:
    """Return those of a finished program's named constants that are uncertain."""
    drawn = tuple(
        DrawnConstant(each.path, each.law, builder.name(name, each.path))
        for name, each in quantities.items()
        if not isinstance(each.law, Constant)
    )
    if len(drawn) > MAX_UNCERTAIN_CONSTANTS:
        cause = f"at most {MAX_UNCERTAIN_CONSTANTS} of these may be distributions."
        raise InputError("chemistry.parameters", cause)
    return drawn


def read_quantity(given: Fields, key: str, unit: str | None, default: str | None) -> Quantity:
    """Read a value or a distribution into mg, dm and min. Without `unit`, any will do."""
    field, value = given.field(key), given.get(key, default)
    if not isinstance(value, Mapping):
        number, dimension = units.coherent(value, field, unit)
        return Quantity(Constant(number), dimension, field)
    unit = written_unit(given.table(key)) if unit is None else unit
    law, (size, dimension) = read_law(given, key, unit), units.coherent(f"1 {unit}", field)
    is_certain = isinstance(law, Constant)
    return Quantity(
        Constant(law.high * size) if is_certain else Scaled(law, size), dimension, field
    )


def read_chemistry(table: Fields) -> Chemistry:
    """Read a shipped model with its parameters, or the user's own equations."""
    table.only("model", "parameters", "water", "wall", "terms")
    name = table.choice("model", [*MODELS, "custom"])
    given = table.table("parameters")
    if (model := model_of(table.values)) is None:
        model = _read_equations(table)
        parameters = {key: read_quantity(given, key, None, None) for key in given.values}
        return _compile(name, model, parameters, ())
    for key in ("water", "wall", "terms"):
        if key in table:
            raise table.error(key, 'your own equations need model = "custom".')
    if name == "arsenate" and not follows_the_flow(table.values):
        for key in given.values.keys() & {"diffusivity", "viscosity"}:
            raise given.error(key, 'applies only with mass_transfer = "flow".')
    given.only(*model.parameters, *["mass_transfer"] * follows_the_flow(table.values))
    parameters = {key: _read_parameter(given, key, each) for key, each in model.parameters.items()}
    if "pH" in parameters and not all(
        _PH[0] <= level_of(parameters["pH"].law, p) <= _PH[1] for p in (0.01, 0.99)
    ):
        raise given.error("pH", f"keep it from {_PH[0]} to {_PH[1]}, as drinking water is.")
    parameters |= {
        key: read_quantity(given, key, None, each) for key, each in model.constants.items()
    }
    maxima = tuple(
        read_law(given, top, unit, model.parameters[top].default).high
        if top in model.parameters
        else units.quantity(top, unit, "")
        for top, unit in zip(model.box, (units.WATER_UNIT, units.WALL_UNIT), strict=False)
    )
    return _compile(name, model, parameters, maxima)


def _read_parameter(given: Fields, key: str, parameter: Parameter) -> Quantity:
    value = given.get(key, parameter.default)
    if not isinstance(value, Mapping):
        given.quantity(key, parameter.unit, parameter.default)
    quantity = read_quantity(given, key, parameter.unit, parameter.default)
    if quantity.law.high < 0 or (quantity.law.high == 0 and not parameter.may_be_zero):
        least = "zero or more (decay is positive here)" if parameter.may_be_zero else "above zero"
        raise given.error(key, f"must be {least}, not {quoted(value)}.")
    return quantity


def _read_equations(table: Fields) -> Model:
    taken = {*FUNCTIONS, *PIPE_VARIABLES}
    for key in ("water", "wall", "parameters", "terms"):
        part = table.table(key)
        if len(part.values) > MAX_PARAMETERS:
            raise table.error(key, f"is past the limit of {MAX_PARAMETERS} entries.")
        for name in part.values:
            if not re.fullmatch(r"[A-Za-z]\w{0,39}", str(name), re.ASCII):
                raise part.error(
                    name, "a name is a letter, then up to 39 letters, digits or underscores."
                )
            if name in taken or keyword.iskeyword(name):
                raise part.error(name, "this name is already in use. Choose another.")
            taken.add(name)
    water, wall, terms = (
        {name: table.table(key).text(name) for name in table.table(key).values}
        for key in ("water", "wall", "terms")
    )
    if not water:
        raise table.error("water", "give the rate of at least one species in the water.")
    if len(water) + len(wall) > MAX_SPECIES:
        raise table.error("water", f"is past the limit of {MAX_SPECIES} species in all.")
    return Model("Own equations", "", {}, water, wall, terms)


def _compile(
    name: str, model: Model, parameters: dict[str, Quantity], box: tuple[float, ...]
) -> Chemistry:
    names = {key: quantity.operation for key, quantity in parameters.items()}
    for position, (key, dimension) in enumerate(PIPE_VARIABLES.items()):
        names[key] = Operation("pipe", (), position, dimension)
    for position, key in enumerate(model.water):
        names[key] = Operation("species", (), position, _WATER, True)
    terms = {key: (text, f"chemistry.terms.{key}") for key, text in model.terms.items()}
    builder = ProgramBuilder(names, terms)

    def scaled(line: int, scale: float, field: str) -> Operation:
        arguments = (line, builder.add(Operation("number", (), scale)))
        return Operation("*", arguments, 0.0, _WALL, builder.program[line].varies, field)

    # Equations are in mg, dm and min throughout; wall loads go in and out in mg/m².
    for position, key in enumerate(model.wall, start=len(model.water)):
        names[key] = scaled(
            builder.add(Operation("species", (), position, _WALL, True)), 1 / _DM2_PER_M2, ""
        )

    rate_lines = []
    for place, rates, dimension in (("water", model.water, _WATER), ("wall", model.wall, _WALL)):
        for key, text in rates.items():
            field = f"chemistry.{place}.{key}"
            line = builder.parse(text, field)
            found, needed = builder.program[line].dimension, (*dimension[:2], -1.0)
            if found is not None and not np.allclose(found, needed):
                raise InputError(
                    field,
                    f"a rate here must be {units.dimension_text(needed)}, but this is "
                    f"{units.dimension_text(found)}. Give each constant a name and a unit "
                    'among the parameters, such as k = "0.5 /day".',
                )
            # Each rate ends on a line of its own, which carries the field for errors.
            rate_lines.append(
                builder.add(scaled(line, _DM2_PER_M2 if place == "wall" else 1, field))
            )
    for key, (_, field) in terms.items():
        builder.name(key, field)
    drawn, equations = drawn_constants(builder, parameters), [Equation(RATE, i) for i in rate_lines]
    return Chemistry(
        model=name,
        species=model.species,
        units=(units.WATER_UNIT,) * len(model.water) + (units.WALL_UNIT,) * len(model.wall),
        program=tuple(builder.program),
        in_pipes=tuple(equations),
        in_tanks=tuple(equations[: len(model.water)]),
        box=box,
        drawn=drawn,
        usual_levels=tuple(
            units.quantity(model.usual_levels.get(key, "0 mg/L"), units.WATER_UNIT, key)
            for key in model.species
        ),
    )
