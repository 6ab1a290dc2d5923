"""A chemistry's rates in every vessel and hydraulic period, and a linear one's factors."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from cpa_core.engines.solver.system import vessel_lines
from cpa_core.engines.transport.mixing import Factors
from cpa_core.engines.transport.schedule import Schedule
from cpa_core.engines.transport.tape import NOWHERE, Tape
from cpa_core.model.chemistry.expressions import evaluate, refusal
from cpa_core.model.chemistry.kinetics import MSX
from cpa_core.model.network.hydraulics import Hydraulics
from cpa_core.model.network.reactions import vessel_count, vessel_name, vessel_variables
from cpa_core.scenario import Scenario
from cpa_core.support.compiling import uncounted

_VALUES_AT_ONCE = 100_000
_PROBE_SPEEDS = np.array([0, 1e-3, 0.03, 0.3, 1, 3, 10])[:, None]


class LinearRates(NamedTuple):
    """dc/dt = gain + growth × c, per second, by (period, vessel). Without gains, two are empty."""

    times_s: np.ndarray
    growths: np.ndarray
    exponents: np.ndarray
    """The integral of growth up to the period's start."""
    gains: np.ndarray
    gained: np.ndarray
    """What clean water that stayed in the vessel would hold by then."""


def _lines(scenario: Scenario, flows: np.ndarray, species: Sequence[Any]) -> list[Any]:
    supply = scenario.supply
    variables = vessel_variables(supply.layout, supply.coefficients, flows)
    return evaluate(scenario.chemistry.program, variables, species)


def _finite(scenario: Scenario, line: int, values: Any, rows: tuple[int, ...]) -> np.ndarray:
    """Return a line's values as (*rows, vessels), or name a vessel where they are not finite."""
    network = scenario.supply.layout
    values = np.broadcast_to(values, (*rows, vessel_count(network)))
    if not np.isfinite(values).all():
        where = vessel_name(network, np.argwhere(~np.isfinite(values))[0, -1])
        raise refusal(
            scenario.chemistry.program[line].field,
            f"is not finite in {where}. In a network, velocity and area_per_volume may be 0.",
        )
    return values


def _gain_and_growth(scenario: Scenario, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    line = scenario.chemistry.rate_lines[0]
    rates = _lines(scenario, flows, [np.array([0.0, 1.0])[:, None, None]])[line]
    at_zero, at_one = _finite(scenario, line, rates, (2, len(flows))) / 60
    return at_zero, at_one - at_zero


@lru_cache(maxsize=8)
def _probed(scenario: Scenario) -> tuple[bool, bool]:
    if not scenario.chemistry.is_affine:
        return False, True
    flows = _PROBE_SPEEDS * np.pi / 4 * scenario.supply.layout.diameters_m**2
    gains, growths = _gain_and_growth(scenario, flows)
    # A steady loss stops at zero, which is not linear.
    return bool(gains.min() >= 0), bool(gains.any() or growths.any())


def is_linear(scenario: Scenario) -> bool:
    """Return whether the chemistry is a factor and an offset on each parcel."""
    return _probed(scenario)[0]


def reacts(scenario: Scenario) -> bool:
    """Return whether anything changes in water that stands."""
    return _probed(scenario)[1]


def _chunks(hydraulics: Hydraulics) -> Iterator[slice]:
    size = max(1, _VALUES_AT_ONCE // hydraulics.flows.shape[1])
    return (slice(start, start + size) for start in range(0, len(hydraulics.flows), size))


def linear_rates(scenario: Scenario, hydraulics: Hydraulics) -> LinearRates:
    """Return the rates of a linear chemistry."""
    shape = (len(hydraulics.flows), vessel_count(scenario.supply.layout))
    gains, growths = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for rows in _chunks(hydraulics):
        gain, growths[rows] = _gain_and_growth(scenario, hydraulics.flows[rows])
        if gain.any():
            gains[rows] = gain
    gains = gains if gains.any() else np.empty((0, shape[1]), np.float32)
    times = np.array(hydraulics.times_s)
    rates = LinearRates(times, growths, np.zeros(shape), gains, np.zeros(gains.shape))
    _integrate(rates)
    return rates


@njit(nogil=True, cache=True, error_model="numpy")
def _grown(start: float, gain: float, growth: float, seconds: float) -> float:
    if growth == 0:
        return start + gain * seconds
    return start + (start + gain / growth) * math.expm1(growth * seconds)


@njit(nogil=True, cache=True, error_model="numpy")
def _integrate(rates: LinearRates) -> None:
    for period in range(len(rates.growths) - 1):
        seconds = rates.times_s[period + 1] - rates.times_s[period]
        for vessel, growth in enumerate(rates.growths[period]):
            rates.exponents[period + 1, vessel] = rates.exponents[period, vessel] + growth * seconds
            if len(rates.gains):
                before, gain = rates.gained[period, vessel], rates.gains[period, vessel]
                rates.gained[period + 1, vessel] = _grown(before, gain, growth, seconds)


def linear_factors(rates: LinearRates, schedule: Schedule, tape: Tape, first: int) -> Factors:
    """Return the weights and offsets of a whole or trimmed tape that starts at sub-step `first`."""
    offsets = np.zeros(len(tape.targets) if len(rates.gains) else 0, np.float32)
    factors = Factors(np.empty(len(tape.shares), np.float32), offsets)
    _weigh(rates, schedule, tape, first, factors)
    return factors


@uncounted(nogil=True, cache=True)
def _weigh(rates: LinearRates, schedule: Schedule, tape: Tape, first: int, out: Factors) -> None:
    row = entry = 0
    for substep in range(first, first + len(tape.row_ends)):
        start, end = schedule.times_s[substep], schedule.times_s[substep + 1]
        period = schedule.periods[substep]
        while row < tape.row_ends[substep - first]:
            for at in range(entry, tape.entry_ends[row]):
                factor, gained = 1.0, 0.0
                vessel = tape.vessels[at]
                if vessel != NOWHERE:
                    age = float(tape.ages_s[at])
                    left = end if age < end - start else (start + end) / 2
                    factor, gained = _stay(rates, vessel, period, left - age, left)
                out.weights[at] = tape.shares[at] * factor
                if gained:
                    out.offsets[row] += tape.shares[at] * gained
            row, entry = row + 1, tape.entry_ends[row]


@uncounted(forceinline=True)
def _stay(
    rates: LinearRates, vessel: int, last: int, entered: float, left: float
) -> tuple[float, float]:
    """Return the factor on water that stays in a vessel between two times, and what it gains."""
    times, first = rates.times_s, last
    if entered < times[last]:
        first, after = 0, last
        while after - first > 1:
            middle = (first + after) // 2
            first, after = (middle, after) if times[middle] <= entered else (first, middle)
    early, late = entered - times[first], left - times[last]
    exponent = rates.exponents[last, vessel] - rates.exponents[first, vessel]
    exponent += rates.growths[last, vessel] * late - rates.growths[first, vessel] * early
    factor = math.exp(exponent) if exponent else 1.0
    if not len(rates.gains):
        return factor, 0.0
    gains, growths, gained = (
        rates.gains[:, vessel],
        rates.growths[:, vessel],
        rates.gained[:, vessel],
    )
    before = _grown(gained[first], gains[first], growths[first], early)
    return factor, _grown(gained[last], gains[last], growths[last], late) - factor * before


def vessel_constants(scenario: Scenario, hydraulics: Hydraulics) -> np.ndarray:
    """Return the chemistry's `vessel_lines` by (period, vessel); one period if no flow matters."""
    lines, vessels = vessel_lines(scenario.chemistry), vessel_count(scenario.supply.layout)
    first = _lines(scenario, hydraulics.flows[:1], ())
    if not any(np.ndim(first[line]) == 2 for line in lines):
        hydraulics = hydraulics._replace(flows=hydraulics.flows[:1])
    constants = np.empty((len(hydraulics.flows), vessels, len(lines)))
    for rows in _chunks(hydraulics):
        values, count = _lines(scenario, hydraulics.flows[rows], ()), len(constants[rows])
        for slot, line in enumerate(lines):
            # An .msx file may well divide by a velocity or a diameter of 0, and go on from there.
            is_checked = scenario.chemistry.model != MSX
            found = _finite(scenario, line, values[line], (count,)) if is_checked else values[line]
            constants[rows, :, slot] = found
    return constants
