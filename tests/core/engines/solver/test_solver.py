"""The solver against closed forms and SciPy's own stiff solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from cpa_core import InputError, Result, run
from cpa_core.engines.solver.algebra import Algebra, derivatives, factorised, substituted
from cpa_core.engines.solver.compiled import solver_for
from cpa_core.engines.transport.inputs import input_ranges
from cpa_core.engines.transport.main_paths import MainPaths
from cpa_core.model.chemistry.expressions import OPERATORS
from cpa_core.support.threads import map_threads
from tests.helpers import networks
from tests.helpers.mains import main_of, msx


def at_the_end(scenario):
    """Return each species' last reading at the far end, not rounded to a class."""
    given = input_ranges(scenario)[1, :, None]
    blocks = MainPaths.of(scenario, ([1], 1)).blocks(lambda _, n: np.tile(given, (n, 1, 1)), 1)
    return dict(zip(scenario.chemistry.species, list(blocks)[-1][1][:, -1, -1, 0], strict=True))


def stiffly(rates, start, hours):
    return solve_ivp(lambda _, y: rates(*y), (0, hours), start, "Radau", rtol=1e-9, atol=1e-16).y[
        :, -1
    ]


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_derivative_is_the_slope(operator):
    algebra = Algebra()
    x = algebra.input("x")
    count = {"if_positive": 3}.get(operator, 1 + (operator in ("min", "max", *"+-*/^")))
    term = algebra.apply(operator, *[x * x + 0.2, 1.5 - x, 3 * x][:count])
    for at in (0.3, 1.1):
        low, high = (substituted([term], {x: at + h})[0].value for h in (-1e-6, 1e-6))
        [slope] = substituted(derivatives([term], x), {x: at})
        assert slope.value == pytest.approx((high - low) / 2e-6, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_elimination_solves_sparse_systems(seed):
    random, algebra = np.random.default_rng(seed), Algebra()
    matrix = random.normal(size=(9, 9)) * (random.random((9, 9)) < 0.3) + 5 * np.eye(9)
    right = random.normal(size=9)
    solve = factorised([list(map(algebra.term, row)) for row in matrix])
    found = [each.value for each in solve(list(map(algebra.term, right)))]
    assert found == pytest.approx(np.linalg.solve(matrix, right))


def test_every_function_of_an_msx_file_has_its_value():
    x = 0.6
    expected = {
        **{name: getattr(np, name)(x) for name in ("exp", "log", "log10", "sqrt", "sin", "cos")},
        **{name: getattr(np, name)(x) for name in ("tan", "sinh", "cosh", "tanh")},
        **{f"a{name}": getattr(np, f"arc{name}")(x) for name in ("sin", "cos", "tan")},
        **{"cot": 1 / np.tan(x), "coth": 1 / np.tanh(x), "acot": np.arctan(1 / x)},
    }
    expected = {f"{name.upper()}(C)": value for name, value in expected.items()} | {
        **{"ABS(-C)": x, "SGN(-C)": -1, "SGN(C-C)": 0, "STEP(C)": 1, "STEP(C-C)": 0},
        **{"C^2.5": x**2.5, "C^-2": x**-2, "2^C": 2**x, "-C^2": -(x**2), "(-C)^2": 0},
        **{"LOG(C-C)": 0, "SQRT(-C)": 0, "(C-C)/(C-C)": 0, "EXP(-2000*C)": 0, "1/(1/C+1/(C-C))": 0},
    }
    species = "|".join(f"BULK F{n} MG" for n in range(len(expected)))
    formulas = "|".join(f"FORMULA F{n} {text}" for n, text in enumerate(expected))
    found = at_the_end(main_of(1, msx(f"BULK C MG|{species}", f"RATE C 0|{formulas}"), "0.6 mg/L"))
    assert dict(zip(expected, list(found.values())[1:], strict=True)) == pytest.approx(
        expected, 1e-9
    )


@pytest.mark.parametrize("hours", [1, 40, 400])
def test_robertsons_stiff_system(hours):
    rates = "RATE A -0.04*A+1e4*B*C|RATE B 0.04*A-1e4*B*C-3e7*B*B|RATE C 3e7*B*B"
    found = at_the_end(main_of(hours, msx("BULK A MG|BULK B MG|BULK C MG", rates), "1 mg/L"))

    def robertson(a, b, c):
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    assert list(found.values()) == pytest.approx(stiffly(robertson, [1, 0, 0], hours), rel=3e-3)


@pytest.mark.parametrize("order", [0.5, 1.5, 2, 3])
def test_decay_of_any_order_is_right_whatever_the_length_of_the_stay(order):
    """An estimate of the error can be 0 by chance, as the midpoint rule's is at k t = 4 here."""
    start = np.geomspace(0.01, 20, 4000)
    chemistry = msx("BULK C MG", f"RATE C -C*C^{order - 1}" if order > 1 else "RATE C -SQRT(C)")
    scenario = main_of(1, chemistry, "1 mg/L")
    given = np.stack([start**0, 0 * start, 0 * start, np.append(4, start[1:])])
    blocks = MainPaths.of(scenario, ([1], 1)).blocks(lambda _, n: np.tile(given, (n, 1, 1)), 4000)
    exact = np.maximum(given[3] ** (1 - order) + order - 1, 0) ** (1 / (1 - order))
    assert list(blocks)[-1][1][0, -1, -1] == pytest.approx(exact, rel=3e-3, abs=3e-4)


def test_growth_from_a_trace_is_not_damped():
    chemistry = msx("BULK S MG|BULK X MG", "RATE S -X*S|RATE X X*S")
    source = {"kind": "constant", "value": "1 mg/L", "background": {"X": "1e-9 mg/L"}}
    assert at_the_end(main_of(40, chemistry, source))["X"] == pytest.approx(1, abs=2e-3)


def test_an_equilibrium_that_is_not_linear_and_feeds_a_rate():
    """A weak acid's pH, with each EQUIL under the name of another species than it settles."""
    chemistry = msx(
        "BULK T MOL|BULK H MOL|BULK A MOL|BULK OH MOL|BULK PH X",
        "RATE T -300*H*T|EQUIL A H*OH-1e-14|EQUIL OH H*A-1e-5*(T-A)|EQUIL H H-A-OH"
        "|FORMULA PH -LOG10(H)",
        "[QUALITY]|GLOBAL H 1e-7|GLOBAL OH 1e-7",
    )

    def acid(total):
        return brentq(lambda h: h - 1e-5 * total / (h + 1e-5) - 1e-14 / h, 1e-9, 1, xtol=1e-18)

    [total] = stiffly(lambda t: [-300 * acid(t) * t], [0.01], 20)
    found = at_the_end(main_of(20, chemistry, "10 mmol/L"))
    assert [found["T"], found["PH"]] == pytest.approx([total, -np.log10(acid(total))], rel=3e-3)


@pytest.mark.parametrize(
    ("equilibria", "expected"),
    [
        ("EQUIL X X-1e-14/X+1e-5*T|EQUIL Y Y-X", [1e-9, 1e-9]),
        ("EQUIL X X*X-Y|EQUIL Y X+2*Y-T", [0.5, 0.25]),
        ("EQUIL X X*Y-1e-14|EQUIL Y X-Y+1e-5*T", [1e-9, 1e-5]),
        ("EQUIL X X*X-(T-1)|EQUIL Y Y*X-(T-1)", [0, 0]),
    ],
)
def test_an_equilibrium_is_found_with_no_first_guess(equilibria, expected):
    chemistry = msx("BULK T MG|BULK X MG|BULK Y MG", f"RATE T 0|{equilibria}")
    found = at_the_end(main_of(2, chemistry, "1 mg/L", initial={"T": "1 mg/L"}))
    assert [found["X"], found["Y"]] == pytest.approx(expected, rel=2e-3, abs=1e-15)


@pytest.mark.parametrize("switch", [1.5, 4, 6, 9, 9.9])
def test_a_switch_at_any_time_of_a_stay_is_seen(switch):
    chemistry = msx("BULK C MG|BULK T MG", f"RATE C -0.5*STEP(T-{switch})*C|RATE T 1")
    found = at_the_end(main_of(10, chemistry, "1 mg/L"))
    assert found["C"] == pytest.approx(np.exp(-0.5 * (10 - switch)), rel=5e-3)


def test_threads_share_one_compiled_function():
    solver = solver_for(main_of(1, chain(7), "1 mg/L").chemistry)
    assert len(set(map_threads(lambda _: solver.react_in_pipes, range(4)))) == 1


def chain(count):
    """Each species turns into the next, so that their shares follow Poisson's law."""
    water = {f"c{n}": f"k * (c{n - 1} - c{n})" if n else "-k * c0" for n in range(count)}
    return {"model": "custom", "water": water, "parameters": {"k": "2 /h"}}


def test_fifty_species_keep_every_marginal_and_the_chosen_pair():
    source = {"kind": "uniform", "low": "1 mg/L", "high": "3 mg/L"}
    scenario = main_of(12, chain(50), source, run={"pair": ["c30", "c20"]})
    result = Result.from_bytes(run(scenario, runs=512).to_bytes())
    shares = np.cumprod([np.exp(-24), *(24 / np.arange(1, 50))])
    assert len(result.species) == 50
    for n in range(10, 50):
        assert result.mean(f"c{n}").iloc[-1, -1] == pytest.approx(2 * shares[n], abs=4e-4)
    assert set(result.to_frame()["species"]) == set(result.species)

    assert result.joint_species == ("c20", "c30")
    joint = result.joint_frame().query("time_h == 15 and location_m > 0")
    ratio = (joint["c30_lower"] + joint["c30_upper"]) / (joint["c20_lower"] + joint["c20_upper"])
    assert ratio.to_numpy() == pytest.approx(shares[30] / shares[20], rel=0.08)


def test_a_limit_on_a_third_species_is_followed_on_a_network():
    text = networks.line((1800 * 0.005 / (np.pi * 0.01), 200, 5))
    source = {
        "node": "R",
        "kind": "uniform",
        "low": "0 mg/L",
        "high": "1 mg/L",
        "mean_hold": "999 h",
    }
    limit = {"species": "c2", "limit": f"{0.75 * np.exp(-1) / 2} mg/L"}
    tables = {"chemistry": chain(4), "sources": [source], "risk": limit, "run": {"duration": "3 h"}}
    result = run(networks.scenario(text, **tables))
    assert result.breaches.by_step[-1, 0] == pytest.approx(0.25, abs=0.01)
    assert result.at_every_node("mean", "c3").iloc[-1, 0] == pytest.approx(np.exp(-1) / 12, 0.01)


def test_more_species_than_the_limit_are_refused():
    with pytest.raises(InputError, match="limit of 50 species"):
        main_of(1, chain(51), "1 mg/L")


def test_the_automaton_says_why_it_cannot_take_three_species():
    with pytest.raises(InputError, match="more than two species"):
        run(main_of(1, chain(3), "1 mg/L"), engine="automaton")


def test_two_walls_and_a_bystander_give_what_one_wall_does_alone():
    """The second answer comes from the other kernel of a main."""
    parameters = {"on": "1.5 L/m^2/min", "off": "0.02 /min"}
    one = {
        "water": {"c": "-area_per_volume * (on * c - off * w)"},
        "wall": {"w": "on * c - off * w"},
    }
    two = {
        "water": {"idle": "0", "c": "-area_per_volume * (on * c - off * (v + w))"},
        "wall": {"v": "0.25 * on * c - off * v", "w": "0.75 * on * c - off * w"},
    }
    source = {"kind": "uniform", "low": "0 mg/L", "high": "1 mg/L", "mean_hold": "2 h"}
    tables = {"run": {"step": "20 min", "duration": "8 h"}, "initial": {"c": "0.3 mg/L"}}
    plain, split = (
        run(
            main_of(
                1.4,
                {"model": "custom", "parameters": parameters, **equations},
                source | {"species": "c"},
                pipe={"report_every": "200 m"},
                **tables,
            ),
            engine="monte-carlo",
            runs=2048,
        )
        for equations in (one, two)
    )
    assert split.distance(plain, "c").to_numpy().mean() < 0.015
    assert split.mean("c").to_numpy() == pytest.approx(plain.mean("c").to_numpy(), abs=0.015)
    walls = (split.mean("v") + split.mean("w")).to_numpy()[:, 1:]
    assert walls == pytest.approx(plain.mean("w").to_numpy()[:, 1:], abs=0.8)


def test_chlorine_with_two_reactants_and_its_trihalomethanes():
    found = at_the_end(main_of(48, {"model": "chlorine-thm"}, "2 mg/L"))

    def rates(chlorine, fast, slow):
        used = np.array([5 * fast, 0.2 * slow]) * chlorine / 24
        return [-used.sum(), *-used]

    chlorine, fast, slow = stiffly(rates, [2, 0.2, 2], 48)
    expected = [chlorine, 0.035 * (2 - chlorine), fast, slow]
    assert list(found.values()) == pytest.approx(expected, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("ph", [7.5, 8.3])
def test_monochloramine_alone_decays_at_the_second_order_that_its_slow_steps_give(ph):
    """With dichloramine in a steady state, each that forms costs three monochloramines."""
    clean = {"ammonia": "0.3 mg/L", "fast_organics": "0 mg/L", "slow_organics": "0 mg/L"}
    source = {"kind": "constant", "value": "3 mg/L", "background": clean}
    found = at_the_end(main_of(200, {"model": "monochloramine", "parameters": {"pH": ph}}, source))
    h, hco3 = 10**-ph, 2e-3 / (1 + 2 * 10 ** (ph - 10.3))
    catalysed = 2.5e7 * h + 4e4 * hco3 * h / 10**-6.3 + 800 * hco3

    def rates(nh2cl, ammonia):
        hocl = 7.6e-2 * nh2cl / (1.5e10 * ammonia / (1 + h / 10**-9.3))
        formed = catalysed * nh2cl**2 + 1e6 * hocl * nh2cl
        return [-3 * formed, formed]

    nh2cl, ammonia = stiffly(rates, [3 / 70906, 0.3 / 14007], 200)
    assert 3 - found["monochloramine"] == pytest.approx(3 - 70906 * nh2cl, rel=0.05)
    assert found["ammonia"] == pytest.approx(14007 * ammonia, rel=0.02)


def test_a_well_brings_a_shipped_models_reactants():
    source = {"node": "R", "kind": "constant", "value": "0 mg/L"}
    case = networks.scenario(
        networks.loops(), chemistry={"model": "chlorine-thm"}, sources=[source]
    )
    assert run(case).at_every_node("mean", "slow_reactant").to_numpy() == pytest.approx(2, 1e-5)


@pytest.mark.parametrize(
    ("species", "pipes", "words"),
    [
        ("BULK A MG", "RATE A A*A*A*100", "line 7: .*grow"),
        ("BULK A MG|BULK B MG", "RATE A 0|RATE B A/B", "line 9: the rate of B is not finite"),
        ("BULK A MG|BULK B MG", "RATE A 0|EQUIL B B*B+A+1", "line 9: (no equilibrium of )?B "),
        ("BULK A MG|BULK B MG", "RATE A 0|EQUIL B A-1", "line 9: B has an EQUIL, but"),
        ("BULK A MG|BULK B MG", "RATE A 0|FORMULA B A+B", "line 9: B is defined in terms of it"),
    ],
)
@pytest.mark.parametrize("is_network", [False, True])
def test_equations_without_a_solution_are_refused_with_their_line(
    species, pipes, words, is_network
):
    source = {"node": "R", "kind": "constant", "value": "1 mg/L"}
    case = main_of(2, msx(species, pipes), "1 mg/L")
    if is_network:
        case = networks.scenario(networks.loops(), chemistry=msx(species, pipes), sources=[source])
    with pytest.raises(InputError, match=f"chemistry.file: {words}"):
        run(case)
