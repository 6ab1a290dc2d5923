"""The text of an EPANET-MSX file as plain data. Every mistake is refused with its line."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from cpa_core.model.chemistry.expressions import refusal
from cpa_core.model.chemistry.kinetics import EQUILIBRIUM, FORMULA, RATE
from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.limits import MAX_CHEMISTRY_BYTES, MAX_PARAMETERS, MAX_SPECIES

FIELD = "chemistry.file"
HYDRAULIC_VARIABLES = ("D", "Q", "U", "Re", "Us", "Ff", "Av", "Kc", "Len")
AREAS = {"FT2": ("ft^2", 0.3048**2), "M2": ("m^2", 1.0), "CM2": ("cm^2", 1e-4)}
MINUTES = {"SEC": 1 / 60, "MIN": 1.0, "HR": 60.0, "DAY": 1440.0}

# Keywords match by their start, in any case. Sections are in the order that they can be read in.
_SECTIONS = (
    *("TITLE", "OPTION", "SPECIE", "COEFF", "TERM", "PATTERN", "PIPE", "TANK", "SOURCE"),
    *("QUALITY", "PARAM", "DIFFU", "DISPERS", "REPORT", "END"),
)
_CHOICES = {
    "AREA_UNITS": tuple(AREAS),
    "RATE_UNITS": tuple(MINUTES),
    "SOLVER": ("EUL", "RK5", "ROS2"),
    "COUPLING": ("NONE", "FULL"),
    "COMPILER": ("NONE", "VC", "GC"),
}
_NUMERIC_OPTIONS = ("TIMESTEP", "RTOL", "ATOL", "SEGMENTS", "PECLET")
_KINDS = {"RATE": RATE, "EQUIL": EQUILIBRIUM, "FORMULA": FORMULA}
_SOURCES = {"CONC": "concentration", "MASS": "mass", "SETPOINT": "setpoint", "FLOW": "booster"}
_WORD = re.compile(r'"[^"]*"?|\S+')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Line(NamedTuple):
    """The words of one line, without its comment."""

    number: int
    words: list[str]
    remark: str = ""

    @property
    def field(self) -> str:
        """Its place, as an operation has it."""
        return f"{FIELD}@{self.number}"

    def error(self, cause: str) -> InputError:
        """Return the error for this line."""
        return refusal(self.field, f"in {quoted(' '.join(self.words))}, {cause}")

    def word(self, at: int, what: str) -> str:
        """Return a word that has to be there."""
        if at >= len(self.words):
            raise self.error(f"{what} is missing.")
        return self.words[at]

    def keyword(self, at: int, options: tuple[str, ...]) -> str:
        """Return the option that a word starts with."""
        word = self.word(at, f"one of {', '.join(options)}").upper()
        for option in options:
            if word.startswith(option):
                return option
        raise self.error(f"{quoted(self.words[at])} is unknown. {suggestion(word, options)}")

    def number_at(self, at: int, least: float = -math.inf) -> float:
        """Return a finite number."""
        word = self.word(at, "a number")
        if not _NUMBER.fullmatch(word) or not abs(float(word)) < 1e30:
            raise self.error(f"{quoted(word)} is not a number of ordinary size, such as 0.25.")
        if float(word) < least:
            raise self.error(f"{word} cannot be negative.")
        return float(word)

    def name(self, at: int, known: set[str], what: str) -> str:
        """Return a name that was declared, in the case that it was declared in."""
        return self.known(self.word(at, f"the {what}"), known, what)

    def known(self, word: str, known: set[str], what: str) -> str:
        """Return what `name` does, for any word."""
        if found := declared(word, known):
            return found
        raise self.error(
            f"there is no {what} {quoted(word)}. {suggestion(word, sorted(known))[:200]}"
        )


def declared(word: str, known: set[str]) -> str:
    """Return the name that is this word, or else the only one that differs from it in case."""
    alike = [word] if word in known else [each for each in known if each.upper() == word.upper()]
    return alike[0] if len(alike) == 1 else ""


class MsxSpecies(NamedTuple):
    """A line of [SPECIES]. A tolerance of 0 stands for the file's ATOL."""

    is_wall: bool
    mass_unit: str
    tolerance: float
    line: Line


class MsxExpression(NamedTuple):
    """A term, which has no kind, or a species' equation."""

    kind: str
    text: str
    line: Line


class MsxValue(NamedTuple):
    """A line of [QUALITY], [PARAMETERS] or [SOURCES]; `kind` is its first word."""

    kind: str
    place: str
    name: str
    value: float
    line: Line
    pattern: tuple[float, ...] = (1.0,)


@dataclass(eq=False)
class MsxFile:
    """All that a file says."""

    title: str = ""
    area_unit: str = "FT2"
    rate_unit: str = "DAY"
    tolerance: float = 0.01
    species: dict[str, MsxSpecies] = field(default_factory=dict)
    coefficients: dict[str, MsxValue] = field(default_factory=dict)
    terms: dict[str, MsxExpression] = field(default_factory=dict)
    patterns: dict[str, list[float]] = field(default_factory=dict)
    pipes: dict[str, MsxExpression] = field(default_factory=dict)
    tanks: dict[str, MsxExpression] = field(default_factory=dict)
    sources: list[MsxValue] = field(default_factory=list)
    initial: list[MsxValue] = field(default_factory=list)
    parameters: list[MsxValue] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        """All that an expression may use, besides the hydraulic variables."""
        return {*self.species, *self.coefficients, *self.terms}

    @property
    def time_unit(self) -> str:
        """The word for what the rates are per."""
        return {"SEC": "second", "MIN": "minute", "HR": "hour", "DAY": "day"}[self.rate_unit]

    @property
    def needs_length_unit(self) -> bool:
        """Whether the pipes' reactions use a variable whose unit the file leaves to a network."""
        expressions = (*self.terms.values(), *self.pipes.values())
        return any(re.search(r"(?i)\b(D|U|Q|Len)\b", each.text) for each in expressions)


def is_msx(text: str) -> bool:
    """Return whether a text has the section that only an .msx file has."""
    return bool(re.search(r"(?im)^[ \t]*\[SPECIE", text))


@lru_cache(maxsize=8)
def parse_msx(content: str) -> MsxFile:
    """Return what a file says. Treat it as read-only."""
    if len(content) > MAX_CHEMISTRY_BYTES:
        raise InputError(FIELD, f"it is past the limit of {MAX_CHEMISTRY_BYTES:,} bytes.")
    content = content.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    if not is_msx(content):
        raise InputError(FIELD, "this is not an EPANET-MSX file: it has no [SPECIES] section.")
    file = MsxFile()
    for section, lines in _sections(content).items():
        for line in lines:
            _read_line(file, section, line)
    _require_equations(file)
    return file


def _sections(content: str) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
    section = "TITLE"
    for number, text in enumerate(content.split("\n"), start=1):
        data, _, remark = text.partition(";")
        words = [each.strip('"') for each in _WORD.findall(data)]
        line = Line(number, words, " ".join(remark.split())[:200])
        if words and words[0].startswith("["):
            name = words[0][1:].upper()
            if section != "TITLE" or name.startswith(_SECTIONS):
                section = line._replace(words=[name.rstrip("]")]).keyword(0, _SECTIONS)
        elif words:
            sections[section].append(line)
    return sections


def _read_line(file: MsxFile, section: str, line: Line) -> None:
    if section == "TITLE":
        file.title = file.title or " ".join(line.words)[:200]
    elif section == "OPTION":
        _read_option(file, line)
    elif section == "SPECIE":
        is_wall, name = line.keyword(0, ("BULK", "WALL")) == "WALL", _new_name(file, line, 1)
        tolerances = [line.number_at(at, 0) for at in range(3, min(len(line.words), 5))]
        unit = re.sub(r'[,"]', "", line.word(2, "the unit"))[:16]
        file.species[name] = MsxSpecies(is_wall, unit, (*tolerances, 0.0)[0], line)
    elif section == "COEFF":
        kind, name = line.keyword(0, ("CONST", "PARAM")), _new_name(file, line, 1)
        value = line.number_at(2) if len(line.words) > 2 else 0.0
        file.coefficients[name] = MsxValue(kind, "", name, value, line)
    elif section == "TERM":
        line.word(1, "the expression")
        file.terms[_new_name(file, line, 0)] = MsxExpression("", " ".join(line.words[1:]), line)
    elif section == "PATTERN":
        factors = [line.number_at(at, 0) for at in range(1, max(2, len(line.words)))]
        file.patterns.setdefault(line.words[0], []).extend(factors)
    elif section in ("PIPE", "TANK"):
        _read_equation(file, file.pipes if section == "PIPE" else file.tanks, line)
    elif section in ("SOURCE", "QUALITY", "PARAM"):
        _read_value(file, section, line)
    elif section in ("DIFFU", "DISPERS"):
        file.notes.append(
            f"Line {line.number} of the chemistry asks for dispersion of {line.words[0]:.40}, "
            "which is not modelled. Readings at dead ends and in slow pipes can differ from MSX's."
        )
    elif section == "REPORT" and line.words[0].upper().startswith("FILE"):
        file.notes.append(f"Line {line.number} of the chemistry names a file, and is ignored.")


def _read_option(file: MsxFile, line: Line) -> None:
    option = line.keyword(0, (*_CHOICES, *_NUMERIC_OPTIONS))
    if len(line.words) < 2:
        return
    if option in _NUMERIC_OPTIONS:
        value = line.number_at(1, 0)
        file.tolerance = value if option == "ATOL" and value else file.tolerance
        return
    choice = line.keyword(1, _CHOICES[option])
    if option == "AREA_UNITS":
        file.area_unit = choice
    elif option == "RATE_UNITS":
        file.rate_unit = choice
    elif option == "COMPILER" and choice != "NONE":
        file.notes.append(f"Line {line.number} of the chemistry names a compiler, and is ignored.")


def _new_name(file: MsxFile, line: Line, at: int) -> str:
    name = line.word(at, "the name")
    if not re.fullmatch(r'[^.,"@\s]{1,40}', name):
        raise line.error("a name has up to 40 characters, and no point, comma or @.")
    if name in file.names or declared(name, set(HYDRAULIC_VARIABLES)):
        raise line.error(f"the name {quoted(name)} is already in use.")
    if len(file.names) >= MAX_SPECIES + 2 * MAX_PARAMETERS:
        raise line.error(f"the file is past the limit of {len(file.names):,} names.")
    return name


def _read_equation(file: MsxFile, equations: dict[str, MsxExpression], line: Line) -> None:
    kind, name = line.keyword(0, tuple(_KINDS)), line.name(1, set(file.species), "species")
    line.word(2, "the expression")
    if name in equations:
        raise line.error(f"{name} already has an equation, on line {equations[name].line.number}.")
    equations[name] = MsxExpression(_KINDS[kind], " ".join(line.words[2:]), line)


def _read_value(file: MsxFile, section: str, line: Line) -> None:
    kinds = {"SOURCE": (*_SOURCES,), "QUALITY": ("GLOBAL", "NODE", "LINK")}
    kind = line.keyword(0, kinds.get(section, ("PIPE", "TANK")))
    at, place = (1, "") if kind == "GLOBAL" else (2, line.word(1, "the ID"))
    if section == "PARAM":
        known = {name for name, each in file.coefficients.items() if each.kind == "PARAM"}
        name = line.name(at, known, "PARAMETER")
        file.parameters.append(MsxValue(kind, place, name, line.number_at(3), line))
        return
    name = line.name(at, set(file.species), "species")
    value = MsxValue(_SOURCES.get(kind, kind), place, name, line.number_at(at + 1, 0), line)
    if section == "SOURCE" and len(line.words) > 4:
        pattern = file.patterns[line.name(4, set(file.patterns), "pattern")]
        value = value._replace(pattern=tuple(pattern))
    (file.sources if section == "SOURCE" else file.initial).append(value)


def _require_equations(file: MsxFile) -> None:
    if not any(not each.is_wall for each in file.species.values()):
        raise InputError(FIELD, "[SPECIES] needs at least one BULK species.")
    for number, (name, species) in enumerate(file.species.items()):
        if number == MAX_SPECIES:
            raise species.line.error(f"the file is past the limit of {MAX_SPECIES} species.")
        if name not in file.pipes:
            raise species.line.error(f"{name} has no equation in [PIPES].")
        if file.tanks and not species.is_wall and name not in file.tanks:
            raise species.line.error(f"{name} has no equation in [TANKS].")
        if species.is_wall and name in file.tanks:
            raise file.tanks[name].line.error(f"{name} is on the wall, which a tank does not have.")
