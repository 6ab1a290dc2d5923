"""Quantities as users write them: a number and its unit, SI or US."""

import re
from contextlib import suppress
from functools import lru_cache

from cpa_core.support import typed_numbers
from cpa_core.support.concentration_units import concentration_exponent as concentration_exponent
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.unit_grammar import Dimension as Dimension
from cpa_core.support.unit_grammar import Measure, measure

WATER_UNIT = "mg/L"
WALL_UNIT = "mg/m^2"

_LENGTH, _TIME, _CONCENTRATION = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, -3.0, 0.0)
_KINDS = {
    "m": ("a length", ("m", "ft")),
    "min": ("a time", ("h", "min")),
    "m/min": ("a velocity", ("m/s", "ft/s")),
    "m^3/min": ("a flow", ("L/s", "gpm")),
    WATER_UNIT: ("a concentration", ("mg/L", "ug/L")),
    WALL_UNIT: ("a load per wall area", (WALL_UNIT,)),
}
# For a key whose size gives its unit away: the unit that is likely below each number.
_LIKELY = {
    "diameter": (
        (0.5, ("m",)),
        (2, ("m", "in")),
        (13, ("in",)),
        (73, ("mm", "in")),
        (1e30, ("mm",)),
    ),
    "step": ((2, ("h", "min")), (121, ("min",)), (1e30, ("s",))),
}
_MOLES = {"mol": 1.0, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9}
_MOLAR = {"M": "mol/L", "mM": "mmol/L", "uM": "umol/L", "nM": "nmol/L"}
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:h|hrs?|hours?)?", re.I)
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+\.?|['\"]|$)(?:,? and |[ ,-]*)", re.I)


@lru_cache(maxsize=512)
def _read(unit: str, expected: Dimension | None) -> Measure:
    """Return the reading of a unit that suits what is expected, or else the first that there is."""
    readings = []
    for grouped in (False, True):
        with suppress(ValueError):
            readings.append(measure(unit, expected, grouped=grouped))
    if (exponent := concentration_exponent(unit)) is not None:
        readings.append(Measure(10.0**exponent, _CONCENTRATION))
    if not readings:
        raise ValueError(unit)
    return next((each for each in readings if each.dimension == expected), readings[0])


def _examples(target: str, field: str, number: float | None = None) -> tuple[str, ...]:
    """Return the units to suggest for a field."""
    likely = _LIKELY.get(field.rpartition(".")[2]) if target in ("m", "min") else None
    if likely:
        size = (50 if target == "m" else 10) if number is None else abs(number)
        return next(names for below, names in likely if size < below)
    return _KINDS[target][1] if target in _KINDS else (target,)


def _measure(unit: str, target: str | None, field: str) -> Measure:
    expected = None if target is None else _read(target, None).dimension
    try:
        found = _read(unit, expected)
    except ValueError:
        found = None
    if found and expected in (None, found.dimension):
        return found
    kind = _KINDS[target][0] if target in _KINDS else "this quantity"
    examples = " or ".join(_examples(target, field)) if target else "/day or mg/L"
    if re.search(r"(?i:mol|eq)|\b[munµμ]M\b|\bM\b", unit) and expected in (None, _CONCENTRATION):
        cause = "counts moles, and no molar mass is known here. Give a mass, as in mg/L."
    elif found:
        cause = f"is not a unit for {kind}, such as {examples}."
    else:
        cause = f"is not a known unit. Use one such as {examples}."
    raise InputError(field, f"{quoted(unit)} {cause}")


def _in_parts(text: str, expected: Dimension | None) -> tuple[float, str] | None:
    """Read a time or a length in several parts: 1:30, 1 h 30 min, 1h30, 5' 6"."""
    if expected in (None, _TIME) and (clock := _CLOCK.fullmatch(text)):
        return 60 * int(clock[1]) + int(clock[2]) + float(clock[3] or 0) / 60, "min"
    parts = _PART.findall(text)
    if len(parts) < 2 or _PART.sub("", text) or expected not in (_TIME, _LENGTH):
        return None
    sizes: list[float] = []
    for digits, unit in parts:
        if sizes == [60] and not unit and len(digits) == 2:
            unit = "min"
        try:
            found = _read("min" if expected == _TIME and unit.lower() == "m" else unit, expected)
        except ValueError:
            return None
        # Each part is less than one of the unit before it, or this is a range or a slip.
        if found.dimension != expected or (sizes and float(digits) * found.size >= sizes[-1]):
            return None
        if sizes and found.size >= sizes[-1]:
            return None
        sizes.append(found.size)
    total = sum(float(digits) * size for (digits, _), size in zip(parts, sizes, strict=True))
    return total, "min" if expected == _TIME else "dm"


def _split(value: object, target: str | None, field: str) -> tuple[float, str]:
    """Return the number and the text of the unit."""
    is_short = isinstance(value, str | int | float) and len(str(value)) <= 200
    text = typed_numbers.plain_signs(str(value)) if is_short else ""
    expected = None if target is None else _read(target, None).dimension
    if expected == _TIME and re.search(r"(?i)\d ?[ap]\.?m\.?$", text):
        raise InputError(
            field,
            f'{quoted(value)} is a time of day. Count from the start of the run, as in "14 h".',
        )
    found = _in_parts(text, expected) or typed_numbers.leading_number(text)
    if found is None or found[1].startswith(":"):
        example = "/day" if target is None else _examples(target, field, 250)[0]
        sample = {"mm": '"200 mm"', "h": '"2.5 h" or "2:30"', "s": '"10 min" or "0:10"'}
        such = sample.get(example, f'"2.5 {example}"' if example else "2.5")
        cause = "is not a quantity" if isinstance(value, str) else "is not a quantity in quotes"
        raise InputError(field, f"{quoted(value)} {cause}, such as {such}.")
    number, unit = found
    if re.match(r",\d", unit):
        raise InputError(
            field, f"{quoted(value)} has a comma: write a decimal point, and no thousands mark."
        )
    if not (number == 0 or 1e-30 < abs(number) < 1e30):
        raise InputError(field, f"{quoted(value)} is out of range.")
    return number, unit


def is_measured(unit: str) -> bool:
    """Return whether a unit is made of mass, length and time, unlike "mmol/L" or "CFU/L"."""
    with suppress(ValueError):
        return bool(_read(unit, None))
    return False


def _counted_factor(unit: str, target: str, field: str) -> float:
    """Convert to a unit that is not measured: it is the same, or both count moles."""
    spelled = typed_numbers.plain_signs(unit)
    (count, _, per), (wanted, _, wanted_per) = (
        each.casefold().replace(" ", "").partition("/")
        for each in (_MOLAR.get(spelled, spelled) or target, typed_numbers.plain_signs(target))
    )
    if per == wanted_per and (count == wanted or {count, wanted} <= _MOLES.keys()):
        return _MOLES.get(count, 1) / _MOLES.get(wanted, 1)
    raise InputError(field, f"{quoted(unit)} cannot be converted. This species is in {target}.")


def factor(unit: str, target: str, field: str = "unit") -> float:
    """Return how many `target` one `unit` is."""
    if not is_measured(target):
        return _counted_factor(unit, target, field)
    if unit.strip() and not target:
        raise InputError(field, f"give a plain number here, without {quoted(unit)}.")
    return _measure(unit, target, field).size / _read(target, None).size


def unit_of(value: object, field: str) -> str:
    """Return the unit that a quantity is written in."""
    return _split(value, None, field)[1]


def times(value: object, factor: float) -> str:
    """Return a quantity multiplied, in the unit that it is written in."""
    number, unit = _split(value, None, "")
    return f"{number * factor:.6g} {unit}".strip()


def tidy(value: float) -> float:
    """Drop the rounding noise of a conversion, so that equal quantities are equal numbers."""
    return float(f"{value:.12g}")


def quantity(value: object, target: str, field: str) -> float:
    """Return text such as "8 in" as a number of `target` units."""
    number, unit = _split(value, target if is_measured(target) else "", field)
    if not unit and target and is_measured(target):
        such = " or ".join(f'"{number:g} {each}"' for each in _examples(target, field, number))
        raise InputError(field, f"{quoted(value)} needs a unit, such as {such}.")
    return tidy(number * factor(unit, target, field))


def coherent(value: object, field: str, like: str | None = None) -> tuple[float, Dimension]:
    """Return a quantity in mg, dm and min, with its dimension: any, or that of the unit `like`."""
    number, unit = _split(value, like, field)
    size, dimension = _measure(unit, like, field)
    return tidy(number * size), dimension


def dimension_text(dimension: Dimension) -> str:
    """Return a dimension in words, such as "mass / length^3"."""

    def powers(sign: int) -> list[str]:
        named = zip(("mass", "length", "time"), (sign * power for power in dimension), strict=True)
        return [name if power == 1 else f"{name}^{power:g}" for name, power in named if power > 0]

    if not any(dimension):
        return "a plain number"
    return " / ".join([" × ".join(powers(1)) or "1", *powers(-1)])
