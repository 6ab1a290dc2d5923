"""Uncertain constants, flows and demands, against closed forms and a plain loop of EPANET."""

import numpy as np
import pytest
from scipy import integrate, stats

from cpa_core import InputError, Result, Scenario, risk, run
from cpa_core.engines.monte_carlo import runs as drawing
from cpa_core.model.network.hydraulics import solve_each
from cpa_core.model.network.network import read_network
from tests.helpers import epanet_network, networks
from tests.helpers.mains import main_of, msx

SPREAD = {"kind": "lognormal", "geometric_sd": 1.5}
ONE = {"node": "R", "kind": "constant", "value": "1 mg/L"}
LEVELS = np.array([0.45, 0.55, 0.6, 0.7, 0.8])
# Water takes 6 h, so a decay of 2 a day leaves exp(−0.5).
LINE = (21_600 * 0.005 / (np.pi * 0.01), 200, 5)
FACTOR = stats.lognorm(np.log(1.5))


def chlorine(bulk="2 /day"):
    return {"model": "chlorine", "parameters": {"bulk_decay": bulk, "wall_decay": "0 m/day"}}


def above(result, levels=LEVELS, place=-1):
    return np.array([result.exceedance(level).iloc[-1, place] for level in levels])


def on_the_line(more="", **tables):
    return networks.scenario(networks.line(LINE, more=more), **{"sources": [ONE]} | tables)


DECAY = SPREAD | {"median": "2 /day"}
OWN = {"model": "custom", "water": {"c": "-k * c"}, "parameters": {"k": DECAY}}
IN_A_FILE = msx("BULK C MG", "RATE C -K*C/24", "[COEFFICIENTS]|CONSTANT K 9")
IN_A_FILE |= {"parameters": {"K": SPREAD | {"median": 2}}}
WALL = "DIFFUSIVITY 0\n[REACTIONS]\nGLOBAL WALL -0.1"
CASES = {
    "main": lambda: main_of(6, chlorine(DECAY), "1 mg/L"),
    "own equations": lambda: main_of(6, OWN, "1 mg/L"),
    "msx on a main": lambda: main_of(6, IN_A_FILE, "1 mg/L"),
    "network": lambda: on_the_line(chemistry=chlorine(DECAY)),
    "msx on a network": lambda: on_the_line(chemistry=IN_A_FILE),
    "bulk factor": lambda: on_the_line(
        "[REACTIONS]\nGLOBAL BULK -2", network={"bulk_factor": SPREAD | {"median": 1}}
    ),
    "wall factor": lambda: on_the_line(WALL, network={"wall_factor": SPREAD | {"median": 1}}),
}


@pytest.mark.parametrize("name", CASES)
def test_an_uncertain_decay_gives_its_closed_form(name):
    result = run(CASES[name](), runs=2048)
    place = 0 if result.nodes else -1
    assert above(result, place=place) == pytest.approx(FACTOR.cdf(-2 * np.log(LEVELS)), abs=0.004)


def test_two_constants_are_drawn_evenly_and_once_a_run():
    """Plain draws would be off by about 0.015, and redrawn ones would breach in every run."""
    parameters = {name: {"kind": "uniform", "low": "0 /h", "high": "0.1 /h"} for name in "ab"}
    chemistry = {"model": "custom", "water": {"c": "-(a + b) * c"}, "parameters": parameters}
    limit = {"limit": f"{np.exp(-0.5)} mg/L"}
    scenario = main_of(5, chemistry, "1 mg/L", run={"duration": "40 h"}, risk=limit)
    exact = stats.triang(0.5).cdf(-np.log(LEVELS))
    results = [run(scenario, runs=1024, seed=seed) for seed in range(4)]
    assert np.sqrt(np.mean([(above(each) - exact) ** 2 for each in results])) < 0.006
    assert risk.any_breach_probability(scenario, results[0]).iloc[-1] == pytest.approx(
        0.5, abs=0.02
    )


def test_an_uncertain_decay_and_a_changing_source_multiply():
    source = {"kind": "uniform", "low": "0.5 mg/L", "high": "1.5 mg/L"}
    exact = [
        integrate.quad(lambda s, c=c: FACTOR.cdf(2 * np.log(s / c)), 0.5, 1.5, points=[c])[0]
        for c in LEVELS
    ]
    assert above(run(main_of(6, chlorine(DECAY), source), runs=16384)) == pytest.approx(
        exact, abs=0.012
    )


def test_an_uncertain_inlet_level_of_another_species():
    chemistry = {
        "model": "custom",
        "water": {"c": "-k * c * s", "s": "0"},
        "parameters": {"k": "2 L/mg/day"},
    }
    source = {
        "kind": "constant",
        "value": "1 mg/L",
        "background": {"s": SPREAD | {"median": "1 mg/L"}},
    }
    assert above(run(main_of(6, chemistry, source))) == pytest.approx(
        FACTOR.cdf(-2 * np.log(LEVELS)), abs=0.004
    )


@pytest.mark.parametrize(
    "pipe", [{"velocity": SPREAD | {"median": "0.1 m/s"}}, {"flow_factor": SPREAD | {"median": 1}}]
)
def test_a_mains_uncertain_flow_gives_its_closed_form(pipe):
    result = run(main_of(6, chlorine(), "1 mg/L", pipe=pipe, run={"duration": "48 h"}))
    assert above(result) == pytest.approx(FACTOR.cdf(-2 * np.log(LEVELS)), abs=0.008)
    # The plug that is read in a frame has travelled for that long, to within half a step.
    arrived = result.exceedance(0.01).iloc[4:9, -1]
    assert arrived.to_numpy() == pytest.approx(FACTOR.cdf((arrived.index - 0.5) / 6), abs=0.01)
    assert result.flow_draws == result.runs


@pytest.mark.parametrize(
    "demand", [{"demand_factor": SPREAD | {"median": 1}}, {"demand_noise": 0.3}], ids=str
)
def test_uncertain_demand_on_a_line_gives_its_closed_form(demand):
    times = {"duration": "36 h", "step": "6 h"}
    result = run(on_the_line(chemistry=chlorine(), network=demand, run=times), runs=256)
    sigma = np.sqrt(np.log(1.09))
    law = (
        stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2)) if "demand_noise" in demand else FACTOR
    )
    assert above(result, place=0) == pytest.approx(law.sf(-0.5 / np.log(LEVELS)), abs=0.025)
    assert Result.from_bytes(result.to_bytes()).flow_draws == 256


def test_a_known_factor_on_demand_is_one_exact_path():
    result = run(on_the_line(chemistry=chlorine(), network={"demand_factor": 2}))
    assert result.runs == 0
    assert result.mean().iloc[-1, 0] == pytest.approx(np.exp(-0.25), rel=1e-3)


def test_uncertain_demand_on_loops_is_that_of_a_plain_epanet_loop():
    more = "[QUALITY]\nR 1\nT 0.5\n[REACTIONS]\nGLOBAL BULK -1.5\nGLOBAL WALL -0.3\n"
    theirs = [
        epanet_network.step_means(
            networks.loops(f"DEMAND MULTIPLIER {factor}\n{more}"), 12, 60, 120
        )
        for factor in 0.7 + 0.6 * (np.arange(60) + 0.5) / 60
    ]
    demand = {"demand_factor": {"kind": "uniform", "low": 0.7, "high": 1.3}}
    ours = run(
        networks.scenario(networks.loops(more), network=demand, run={"duration": "12 h"}), runs=256
    )
    assert np.std(theirs, axis=0).max() > 0.1
    for name, expected in {
        "mean": np.mean(theirs, axis=0),
        "p95": np.quantile(theirs, 0.95, axis=0),
    }.items():
        gaps = np.abs(ours.at_every_node(name).to_numpy()[1:] - expected)
        assert np.quantile(gaps, 0.9) < 0.015


def test_the_standard_error_allows_for_runs_that_share_their_flows():
    """The source hardly varies, so the runs of one flow are nearly copies of each other."""
    source = {"kind": "uniform", "low": "0.999 mg/L", "high": "1.001 mg/L"}
    tables = {"pipe": {"flow_factor": SPREAD | {"median": 1}}, "risk": {"limit": "0.63 mg/L"}}
    scenario = main_of(6, chlorine(), source, run={"duration": "24 h", "step": "3 h"}, **tables)
    results = [run(scenario, runs=4096, seed=seed) for seed in range(10)]
    assert results[0].runs == 8 * results[0].flow_draws
    gaps = [each.breaches.at_least_one[-1] - FACTOR.cdf(-2 * np.log(0.63)) for each in results]
    claimed = [each.breaches.standard_error[-1] for each in results]
    assert 0.5 < np.sqrt(np.mean(np.square(gaps)) / np.mean(np.square(claimed))) < 2


@pytest.mark.parametrize("highest", [1.15, 0.7])
def test_draws_whose_hydraulics_halt_are_counted_and_reported(monkeypatch, highest):
    solve = drawing.solve_each

    def halting(network, seconds, factors):
        for row, solution in zip(factors, solve(network, seconds, factors), strict=True):
            yield solution if row[0] < highest else (None, set())

    monkeypatch.setattr(drawing, "solve_each", halting)
    demand = {"demand_factor": {"kind": "uniform", "low": 0.7, "high": 1.3}}
    scenario = on_the_line(chemistry=chlorine(), network=demand, run={"step": "6 h"})
    if highest == 0.7:
        with pytest.raises(InputError, match=r"network\.demand_factor: EPANET's hydraulics halt"):
            run(scenario, runs=128)
        return
    result = run(scenario, runs=128)
    assert result.failed_draws / (128 + result.failed_draws) == pytest.approx(0.25, abs=0.04)
    assert any(f"halted in {result.failed_draws} of" in note for note in result.notes)
    assert result.exceedance(np.exp(-0.5 / 1.17)).iloc[-1, 0] == 0


def test_epanets_own_halt_in_one_draw_leaves_the_others_whole():
    network = read_network(networks.loops("UNBALANCED STOP\nTRIALS 5"))
    factors = np.array([1, *np.geomspace(0.05, 20, 30), 1])[:, None] * np.ones(11)
    first, *others, last = (flows for flows, _ in solve_each(network, 43_200, factors))
    assert 0 < sum(each is None for each in others) < 30
    assert np.array_equal(first.flows, last.flows)


def test_what_epanet_warns_of_in_some_draws_is_counted():
    text = networks.line((1000, 100, 20)).replace("R 200", "R 70")
    demand = {"demand_factor": {"kind": "uniform", "low": 0.5, "high": 1.5}}
    notes = run(networks.scenario(text, network=demand, run={"duration": "1 h"}), runs=64).notes
    [count] = [int(note.split(" in ")[-1].split()[0]) for note in notes if "of 64 draws" in note]
    assert 16 < count < 48


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"pipe.velocity": {"kind": "uniform", "low": "0 m/s", "high": "1 m/s"}},
            "pipe.velocity: still water",
        ),
        (
            {"pipe.flow_factor": {"kind": "normal", "mean": "1 m", "sd": 1}},
            "flow_factor.mean: give a plain",
        ),
        ({"chemistry.parameters.bulk_decay": SPREAD | {"median": "1 m"}}, "bulk_decay.median: "),
        ({"chemistry.parameters.bulk_decay": SPREAD | {"median": 1}}, "needs a unit"),
        ({"run.pair": ["chlorine", "lead"]}, 'run.pair: the results have no species "lead"'),
    ],
)
def test_mistakes_on_a_main_name_their_field(changes, words):
    with pytest.raises(InputError, match=words):
        main_of(6, chlorine(), "1 mg/L").replace(changes)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"network": {"bulk_factor": 2}}, "bulk_factor: the network file has no bulk reaction"),
        ({"network": {"wall_factor": 2}, "chemistry": {"model": "lead"}}, "this case does not use"),
        ({"network": {"bulk_factor": 2}, "chemistry": chlorine()}, "Keep one"),
        ({"network": {"demand_noise": 20}}, "demand_noise: must be from 0 to 2"),
        ({"network": {"demand_factor": 0}}, "demand_factor: it multiplies"),
    ],
)
def test_mistakes_on_a_network_name_their_field(tables, words):
    with pytest.raises(InputError, match=words):
        on_the_line(**tables)


def test_a_case_with_all_of_these_survives_its_file():
    scenario = on_the_line(chemistry=IN_A_FILE, network={"demand_noise": 0.1})
    assert Scenario.from_toml(scenario.to_toml()).key == scenario.key
    assert scenario.uncertain_inputs == ("chemistry.parameters.K", "network.demand_noise")


@pytest.mark.parametrize("engine", ["automaton", "monte-carlo"])
def test_a_strong_source_at_one_node_leaves_the_others_their_classes(engine):
    weak = {"node": "R", "kind": "uniform", "low": "1 ug/L", "high": "2 ug/L"}
    strong = {"node": "G", "type": "booster", "kind": "constant", "value": "50 mg/L"}
    result = run(
        networks.scenario(networks.loops(), sources=[weak, strong], run={"duration": "2 h"}),
        engine=engine,
    )
    assert result.exceedance(0.00125).iloc[-1]["R"] == pytest.approx(0.75, abs=0.01)
