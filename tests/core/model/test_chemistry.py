import numpy as np
import pytest

from cpa_core import InputError, run
from cpa_core.engines.numerics.kernels import kernels
from tests.helpers import reference

BASE = reference.scenario("uniform").replace({"run.duration": "2 h"})


def with_rate(rate, **terms):
    parameters = {"k": "0.01 /min", "scale": "0.5 mg/L"}
    chemistry = {"model": "custom", "water": {"c": rate}, "parameters": parameters, "terms": terms}
    return BASE.replace({"chemistry": chemistry})


def test_arsenate_has_the_papers_rates():
    dissolved, adsorbed = np.random.default_rng(0).random((2, 50)) * [[1], [100]]
    free = 100 - adsorbed
    uptake = (dissolved * free - 0.0537 * adsorbed) / (1 / 0.2 + free / 2.4)
    rates = BASE.chemistry.rates(BASE.pipe.segments[0], dissolved, adsorbed)
    assert rates == pytest.approx(np.array([-uptake / 50, uptake]))


def test_every_function_is_the_same_compiled_as_by_hand():
    scenario = with_rate(
        "-k * scale * (exp(-x) + log(1 + x) - log10(2 + x) * sqrt(x) / 3"
        " + abs(x - 1)^1.5 + step(x - 0.7) + min(x, 0.4) * max(x, 1.2))",
        x="c / scale",
    )

    def by_hand(c):
        x = c / 0.5
        total = np.exp(-x) + np.log(1 + x) - np.log10(2 + x) * np.sqrt(x) / 3
        total += np.abs(x - 1) ** 1.5 + (x >= 0.7) + np.minimum(x, 0.4) * np.maximum(x, 1.2)
        return -0.005 * total

    chemistry, segment, start = scenario.chemistry, BASE.pipe.segments[0], np.linspace(0.1, 1, 50)
    assert chemistry.rates(segment, start)[0] == pytest.approx(by_hand(start))
    moved = start.copy()
    kernels(chemistry).react(moved, 0 * moved, 1.0, 1.0, chemistry.constants(segment))
    assert moved == pytest.approx(start + by_hand(start + by_hand(start) / 2))


def test_editing_a_parameter_compiles_nothing():
    edited = BASE.replace({"chemistry.parameters.wall_capacity": "80 mg/m^2"})
    assert kernels(edited.chemistry) is kernels(BASE.chemistry)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("-k * cc", 'unknown name "cc"'),
        ("-k * sin(c)", 'unknown function "sin"'),
        ("open('x')", 'unknown function "open"'),
        ("c.real", "not allowed"),
        ("[c][0]", "not allowed"),
        ("(lambda: c)()", "not allowed"),
        ("c if k else 0", "not allowed"),
        ("'c'", "not allowed"),
        ("exp(x=c)", "not allowed"),
        ("-k * c; c", "not a complete formula"),
        ("-k * (c", "not a complete formula"),
        ("-0.5 * c", "a name and a unit"),
        ("-k * (c + 1)", "units differ"),
        ("-k * exp(c)", "no unit"),
        ("-k * c * 9^9^9^9", "not finite"),
        ("-k * c" + " + 0" * 400, "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_only_arithmetic_with_matching_units_is_accepted(rate, cause):
    with pytest.raises(InputError) as refusal:
        with_rate(rate)
    assert refusal.value.field.startswith("chemistry")
    assert cause in refusal.value.cause


def test_equations_past_the_limit_on_operations_are_refused():
    with pytest.raises(InputError, match="past the limit of 10,000 operations"):
        with_rate("-k * c", **{f"t{n}": "c" + "+0" * 300 for n in range(20)})


def test_a_term_cannot_need_itself():
    with pytest.raises(InputError, match="in terms of itself"):
        with_rate("-a", a="b", b="a")


@pytest.mark.parametrize("engine", ["automaton", "monte-carlo"])
@pytest.mark.parametrize("rate", ["-k * scale^2 / c", "k * scale * sqrt(1 - c / scale)"])
def test_a_rate_that_is_not_finite_is_named(engine, rate):
    with pytest.raises(InputError, match="the rate of c is not finite") as refusal:
        run(with_rate(rate), engine=engine)
    assert refusal.value.field == "chemistry.water.c"


def test_arsenates_transfer_from_the_flow_is_the_sherwood_correlation():
    by_flow = reference.scenario("uniform").replace({"chemistry.parameters.mass_transfer": "flow"})
    viscosity, diffusivity = 1.1e-5 * 0.3048**2, 0.91e-9
    sherwood = 0.0149 * (10 / 60 * 0.2 / viscosity) ** 0.88 * (viscosity / diffusivity) ** 0.333
    transfer = f"{sherwood * diffusivity / 0.2} m/s"
    constant = by_flow.replace({"chemistry.parameters.mass_transfer": transfer})
    found, expected = (s.chemistry.rates(s.pipe.segments[0], 0.5, 20) for s in (by_flow, constant))
    assert found == pytest.approx(expected)
