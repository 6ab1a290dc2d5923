"""An EPANET-MSX file as a chemistry. Its expressions are parsed like any others, and never run."""

import keyword
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from cpa_core.model.chemistry.expressions import PLAIN, Operation, ProgramBuilder
from cpa_core.model.chemistry.kinetics import MSX, PIPE_VARIABLES, RATE, Chemistry, Equation
from cpa_core.model.chemistry.msx_text import (
    AREAS,
    FIELD,
    HYDRAULIC_VARIABLES,
    MINUTES,
    MsxExpression,
    MsxFile,
    declared,
    parse_msx,
)
from cpa_core.model.chemistry.reading import Quantity, drawn_constants
from cpa_core.model.distributions import Constant, read_law
from cpa_core.support.errors import quoted, suggestion
from cpa_core.support.fields import Fields

NETWORK_VARIABLES = ("bulk", "tank", "wall", "roughness", "minor_loss")
"""What a network's vessels add to `PIPE_VARIABLES`. The file's own PARAMETERs come after."""

_MASSES = {"MG": "mg", "UG": "ug", "NG": "ng", "G": "g", "MMOL": "mmol", "UMOL": "umol"}
_MASSES |= dict.fromkeys(("MOL", "MOLE", "MOLES"), "mol") | {"MMOLE": "mmol", "MMOLES": "mmol"}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<name>[A-Za-z_]\w*)(?P<call>\s*\()?|(?P<sign>[-+*/^()])|(?P<other>\S))",
    re.ASCII,
)
_QUARTER_TURN = repr(math.pi / 2)
# MSX's functions of x and y, in the operations of a program. Where one has no value, it is 0.
_MEANINGS = {
    "step": "if_positive(x, 1, 0)",
    "sgn": "if_positive(x, 1, 0) - if_positive(-x, 1, 0)",
    "sqrt": "if_positive(x, sqrt(x), 0)",
    "log": "if_positive(x, log(x), 0)",
    "log10": "if_positive(x, log10(x), 0)",
    "tan": "sin(x) / cos(x)",
    "cot": "cos(x) / sin(x)",
    "asin": "defined(atan(x / sqrt(1 - x * x)))",
    "acos": f"defined({_QUARTER_TURN} - atan(x / sqrt(1 - x * x)))",
    "acot": f"{_QUARTER_TURN} - atan(x)",
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "tanh": "1 - 2 / (exp(min(2 * x, 80)) + 1)",
    "coth": "1 + 2 / (exp(min(2 * x, 80)) - 1)",
    "^": "if_positive(x, x ^ y, 0)",
}
_FUNCTIONS = ("abs", "exp", "sin", "cos", "atan", *(name for name in _MEANINGS if name != "^"))
# Darcy's factor for each head loss formula, from metres and seconds.
_FRICTION = {
    "H-W": "133.72 / roughness_^1.852 / metres_^0.1667 / speed_^0.148",
    "D-W": "if_positive(Re - 4000, turbulent_, if_positive(Re - 2000, "
    "0.032 + (turbulent_ - 0.032) * (Re - 2000) / 2000, 64 / Re))",
    "C-M": "124.5 * roughness_^2 / metres_^0.333",
}


class HydraulicUnits(NamedTuple):
    """What a file's hydraulic variables mean. A main has no `head_loss` formula."""

    length_m: float
    flow_m3_per_s: float
    head_loss: str = ""


class _MsxBuilder(ProgramBuilder):
    """Gives operations the meaning that they have in MSX, which checks no units."""

    functions = dict.fromkeys((*_FUNCTIONS, "defined"), 1) | {"if_positive": 3, "min": 2}
    longest = 4_000  # A line of 1,024 characters, spelled out.
    _is_expanding = False

    def apply(self, operator: str, arguments: tuple[int, ...], field: str) -> int:
        if operator in _MEANINGS and not self._is_expanding:
            for name, line in zip(("x_", "y_"), arguments, strict=False):
                self.bind(name, line)
            self._is_expanding = True
            line = self.parse(re.sub(r"\b[xy]\b", r"\g<0>_", _MEANINGS[operator]), field)
            self._is_expanding = False
            return line
        varies = any(self.program[i].varies for i in arguments)
        line = self.add(Operation(operator, arguments, 0.0, PLAIN, varies, field))
        # 0 / 0 and ∞ × 0 are usual in still water and in tanks, where they mean no reaction.
        if operator == "/" or (operator == "*" and not varies):
            return self.add(Operation("defined", (line,), 0.0, PLAIN, varies, field))
        return line


def msx_of(table: Fields) -> MsxFile:
    """Return the file whose text `[chemistry]` carries. No path is ever followed here."""
    if "model" in table:
        raise table.error("model", "give either a model or an .msx file, and not both.")
    table.only("file", "content", "parameters", "length_unit").text("file", "")
    if not isinstance(content := table.values.get("content"), str):
        raise table.error(
            "file",
            "name an EPANET-MSX file. It is read only by a scenario file opened from disk; any "
            "other scenario carries the file's text in chemistry.content.",
        )
    return parse_msx(content)


def names_a_file(table: Mapping[str, object]) -> bool:
    """Return whether a `[chemistry]` table is for an .msx file."""
    return "file" in table or "content" in table


def local_parameters(file: MsxFile, given: Fields) -> list[str]:
    """Return the parameters that differ by pipe or tank. A given one holds everywhere."""
    return list(dict.fromkeys(each.name for each in file.parameters if each.name not in given))


def msx_chemistry(file: MsxFile, given: Fields, hydraulics: HydraulicUnits) -> Chemistry:
    """Return the file's equations, with the `given` constants in place of its own."""
    given.only(*file.coefficients)
    water = [name for name, each in file.species.items() if not each.is_wall]
    species = (*water, *(name for name in file.species if name not in water))
    constants = {_own(name): _constant(file, given, name) for name in file.coefficients}
    names = {name: each.operation for name, each in constants.items()}
    variables = [f"{name}_" for name in (*PIPE_VARIABLES, *NETWORK_VARIABLES)]
    variables += map(_own, local_parameters(file, given) if hydraulics.head_loss else ())
    names |= {name: Operation("pipe", (), at) for at, name in enumerate(variables)}
    names |= {
        _own(name): Operation("species", (), at, varies=True) for at, name in enumerate(species)
    }
    terms = {name: (text, FIELD) for name, text in _hydraulic_terms(file, hydraulics).items()}
    for name, term in file.terms.items():
        terms[_own(name)] = (_spelled(file, term, hydraulics), term.line.field)
    builder = _MsxBuilder(names, terms)

    def equation(written: MsxExpression) -> Equation:
        per_minute = f" * {1 / MINUTES[file.rate_unit]!r}" * (written.kind == RATE)
        field = written.line.field
        builder.bind("value_", builder.parse(_spelled(file, written, hydraulics), field))
        return Equation(written.kind, builder.parse(f"defined(value_){per_minute}", field))

    in_pipes = tuple(equation(file.pipes[name]) for name in species)
    in_tanks = tuple(equation(file.tanks[name]) for name in water if file.tanks)
    for name, term in file.terms.items():
        builder.name(_own(name), term.line.field)
    drawn = drawn_constants(builder, constants)
    return Chemistry(
        model=MSX,
        species=species,
        units=tuple(_unit(file, name) for name in species),
        program=tuple(builder.program),
        in_pipes=in_pipes,
        in_tanks=in_tanks or in_pipes[: len(water)],
        drawn=drawn,
        tolerances=tuple(file.species[name].tolerance or file.tolerance for name in species),
    )


def msx_on_a_main(table: Fields) -> tuple[Chemistry, list[str]]:
    """Return a file's chemistry without what it says of a network, and notes on that."""
    file = msx_of(table)
    unit = table.choice("length_unit", ("m", "ft"), "ft" if file.area_unit == "FT2" else "m")
    hydraulics = HydraulicUnits(*((0.3048, 0.003785411784 / 60) if unit == "ft" else (1.0, 1e-3)))
    chemistry, notes = msx_chemistry(file, table.table("parameters"), hydraulics), [*file.notes]
    if "length_unit" not in table and file.needs_length_unit:
        flow = "gpm" if unit == "ft" else "L/s"
        notes.append(
            f"The chemistry's D, U and Len are taken in {unit} and its Q in {flow}, after its "
            "AREA_UNITS. If it was written for other units, set chemistry.length_unit."
        )
    placed = [each for each in (*file.sources, *file.initial, *file.parameters) if each.place]
    if placed:
        names = ", ".join(dict.fromkeys(each.name for each in placed))
        notes.append(
            f"The chemistry's values of {names} at named nodes and pipes are left out, since a "
            "main has none. Give the inlet's water in source and source.background."
        )
    levels = {each.name: each.value for each in file.initial if not each.place}
    usual = tuple(levels.get(name, 0.0) for name in chemistry.species)
    return replace(chemistry, usual_levels=usual), notes


def _constant(file: MsxFile, given: Fields, name: str) -> Quantity:
    """MSX's constants have no stated units, so a given one is a plain number like the file's."""
    if isinstance(given.values.get(name), Mapping):
        return Quantity(read_law(given, name, ""), PLAIN, given.field(name))
    return Quantity(
        Constant(given.quantity(name, "") if name in given else file.coefficients[name].value)
    )


def _unit(file: MsxFile, name: str) -> str:
    species = file.species[name]
    mass = re.sub(r"(?i)/L$", "", species.mass_unit.replace("µ", "u").replace("μ", "u"))
    per = AREAS[file.area_unit][0] if species.is_wall else "L"
    return f"{_MASSES.get(mass.upper(), mass)}/{per}"


def _own(name: str) -> str:
    """Keep a file's name apart from Python's keywords, and from ours, which end in one "_"."""
    return f"{name}__" if keyword.iskeyword(name) or name.endswith("_") else name


def _spelled(file: MsxFile, written: MsxExpression, hydraulics: HydraulicUnits) -> str:
    """Return an expression in the builder's spelling, having checked every word of it."""
    words, line, names = [], written.line, file.names
    for token in _TOKEN.finditer(written.text):
        name = token["name"]
        if token["other"]:
            raise line.error(f"{quoted(token['other'])} cannot be in an expression.")
        if token["call"]:
            if name.lower() not in _FUNCTIONS:
                hint = suggestion(name.lower(), _FUNCTIONS)
                raise line.error(f"there is no function {quoted(name)}. {hint}")
            words.append(f"{name.lower()}(")
        elif name and (variable := declared(name, set(HYDRAULIC_VARIABLES))):
            if variable in ("Kc", "Ff", "Us") and not hydraulics.head_loss:
                raise line.error(f"{variable} needs a pipe's roughness, which only a network has.")
            words.append(variable)
        elif name:
            words.append(_own(line.known(name, names, "name")))
        else:
            if token["number"] and float(token["number"]) > 1e30:
                raise line.error(f"{token['number']} is out of range.")
            words.append(token["sign"] or repr(float(token["number"])))
    return " ".join(words)


def _hydraulic_terms(file: MsxFile, units: HydraulicUnits) -> dict[str, str]:
    """Return MSX's variables from ours, which are in dm and min. All are 0 outside a pipe."""
    friction = _FRICTION.get(units.head_loss, "0")
    # Darcy-Weisbach's roughness is in thousandths of the unit of length.
    relative = f"roughness_ * {units.length_m / 1000!r} / metres_"
    return {
        "metres_": "step(area_per_volume_) * diameter_ / 10",
        "speed_": "velocity_ / 600",
        "turbulent_": f"0.25 / (-log10({relative} / 3.7 + 5.74 / Re^0.9))^2",
        "D": f"metres_ / {units.length_m!r}",
        "Len": f"step(area_per_volume_) * length_ / {10 * units.length_m!r}",
        "U": f"speed_ / {units.length_m!r}",
        "Q": f"speed_ * metres_^2 * {math.pi / 4 / units.flow_m3_per_s!r}",
        "Re": f"speed_ * metres_ / {1.1e-5 * 0.3048**2!r}",
        "Av": f"area_per_volume_ / {100 * AREAS[file.area_unit][1]!r}",
        "Kc": "roughness_",
        "Ff": f"step(speed_) * ({friction} + minor_loss_ * diameter_ / length_)",
        "Us": "U * sqrt(Ff / 8)",
    }
