import numpy as np
import pytest

from cpa_core import InputError, Scenario, run
from cpa_core.engines.transport import plan as plans
from cpa_core.engines.transport.plan import fetch_plan
from cpa_core.store import Store
from cpa_core.support.threads import no_progress
from tests.helpers import epanet_network, networks

START = "[QUALITY]\nR 1\nT 0.5\nD 0.3\n"
DECAY = "[REACTIONS]\nGLOBAL BULK -1.5\nGLOBAL WALL -0.3\n"
CASES = {
    "tracer": START,
    "by pipe and tank": START + DECAY + "BULK 3 -6\nWALL 5 -2\nTANK T -0.2",
    "roughness": START + "[REACTIONS]\nROUGHNESS CORRELATION -60",
    "no transfer limit": "DIFFUSIVITY 0\n" + START + DECAY,
    "second order": START + DECAY + "ORDER BULK 2\nORDER TANK 1.5",
    "growth to a potential": START + "[REACTIONS]\nGLOBAL BULK 3\nLIMITING POTENTIAL 2",
    "zero order": START + "[REACTIONS]\nORDER BULK 0\nORDER TANK 0\nGLOBAL BULK -1",
    "zero-order wall": START + "[REACTIONS]\nORDER WALL 0\nGLOBAL WALL -200",
    "Michaelis-Menten": START + "[REACTIONS]\nORDER BULK -1\nGLOBAL BULK -2\nLIMITING POTENTIAL 3",
    "concentrations": "[SOURCES]\nR CONCEN 1 DOSE\nWell CONCEN 2\nT CONCEN 0.3",
    "mass": START + "[SOURCES]\nB MASS 900 DOSE",
    "booster": START + DECAY + "[SOURCES]\nC FLOWPACED 0.5 DOSE",
    "setpoint": START + DECAY + "[SOURCES]\nC SETPOINT 0.9 DOSE",
    **{
        f"{model} order {order}": f"{START}{DECAY}ORDER TANK {order}\n[MIXING]\nT {model} 0.3"
        for model in ("2COMP", "FIFO", "LIFO")
        for order in (1, 2)
    },
}


def readings(text, **tables):
    scenario = networks.scenario(text, run={"step": "30 min", **tables.pop("run", {})}, **tables)
    return run(scenario).at_every_node().to_numpy()[1:]


def assert_follows_epanet(text, scale=1.0, most=0.08):
    theirs = scale * epanet_network.step_means(text, 24, 30, 15)
    gaps = np.abs(readings(text, network={"substep": "30 s"}) - theirs) / theirs.max()
    assert np.quantile(gaps, 0.9) < 0.004
    assert gaps.max() < most


@pytest.mark.parametrize("case", CASES)
def test_the_files_own_chemical_follows_epanet(case):
    assert_follows_epanet(networks.loops(CASES[case]))


@pytest.mark.parametrize("quality", ["AGE", "TRACE R", "TRACE C", "TRACE T"])
def test_age_and_trace_follow_epanet(quality):
    assert_follows_epanet(networks.loops(START, quality))


def test_micrograms_become_milligrams_in_rates_of_any_order():
    assert_follows_epanet(networks.loops(CASES["second order"], "Chlorine ug/L"), 1e-3)


def test_us_units_follow_epanet():
    pipes = networks.line((9000, 12, 400), (4000, 6, 60), more="UNITS GPM\nQUALITY Cl mg/L\n")
    assert_follows_epanet(pipes + "[QUALITY]\nR 1\n" + DECAY)
    assert_follows_epanet(pipes + "[QUALITY]\nR 1\n[REACTIONS]\nORDER WALL 0\nGLOBAL WALL -9")


def test_a_flow_cycle_through_a_pump_follows_epanet():
    cycle = "[PUMPS]\nBack E B HEAD RING\n[CURVES]\nRING 12 3\n"
    assert_follows_epanet(networks.loops(START + DECAY + cycle))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", [1, 2])
def test_mass_is_conserved_in_random_grids(seed, order):
    """A pulse is drawn off to the last milligram, through loops, short pipes and a cycle."""
    cycle = "[PUMPS]\nBack J5 J4 HEAD RING\n[CURVES]\nRING 8 2\n"
    text = networks.grid(3, 3, seed, cycle)
    pulse = {"start": "2 h", "end": "5 h", "kind": "constant", "value": "500 mg/min"}
    source = {"node": "J4", "type": "mass", "kind": "constant", "value": "0 mg/min"}
    # A rate too slow to count, which only makes the parcels react.
    chemistry = {"model": "custom", "water": {"c": "-k * c" + " * c / m" * (order - 1)}}
    scenario = networks.scenario(
        text + "\n[CONTROLS]\nLINK Out CLOSED AT TIME 0",
        chemistry=chemistry | {"parameters": {"k": "1e-12 /day", "m": "1 mg/L"}},
        sources=[source | {"events": [pulse]}],
        run={"duration": "96 h", "step": "1 h"},
    )
    flows = fetch_plan(scenario, Store(), no_progress).hydraulics
    assert len(flows.flows) == 96
    litres = flows.withdrawals * 3.6e6
    drawn = (run(scenario).at_every_node().to_numpy()[1:] * litres).sum()
    assert drawn == pytest.approx(500 * 180, rel=2e-3)


@pytest.mark.parametrize("model", ["MIXED", "2COMP 0.3", "FIFO", "LIFO"])
def test_a_tank_gives_back_all_that_it_took_in(model):
    text = (
        "[JUNCTIONS]\nJ 0 10 TIDE\n[TANKS]\nT 20 0.5 0 9 8 0\n[PIPES]\nP J T 20 150 130\n"
        f"[PATTERNS]\nTIDE -1 1\n[MIXING]\nT {model}\n[SOURCES]\nJ CONCEN 1 ONCE\n[PATTERNS]\n"
        f"ONCE 1{' 0' * 99}\n{networks.TIMES}[OPTIONS]\nUNITS LPS\nQUALITY Salt mg/L"
    )
    at_junction = readings(text, run={"duration": "240 h", "step": "3 h"})[:, 0]
    assert at_junction[0] == pytest.approx(1, abs=1e-5)
    assert at_junction[1::2].sum() == pytest.approx(1, abs=0.003)


def test_water_leaves_by_the_end_that_it_came_in_after_standing_still():
    text = (
        "[JUNCTIONS]\nJ 0 1 TIDE\n[TANKS]\nT 20 3 0 9 8 0\n[PIPES]\nP J T 2000 150 130\n"
        "[PATTERNS]\nTIDE -1 0 1 1\n[SOURCES]\nJ CONCEN 1\n"
        f"{networks.TIMES}[OPTIONS]\nUNITS LPS\nQUALITY Salt mg/L"
    )
    found = readings(text, run={"duration": "12 h", "step": "3 h"})[:, 0]
    assert found == pytest.approx([1, 1, 1, 0], abs=1e-3)


def test_a_check_valve_pipe_holds_water():
    text = networks.line((1000, 200, 10), more="QUALITY AGE").replace(" 130", " 130 0 CV")
    assert readings(text)[-1, 0] == pytest.approx(1000 * np.pi * 0.01 / 0.01 / 3600, rel=1e-4)


ARSENATE = """[OPTIONS]
AREA_UNITS M2
RATE_UNITS MIN
SOLVER EUL
TIMESTEP 20
ATOL 1e-4
RTOL 1e-4
[SPECIES]
BULK AS MG
WALL LOAD MG
[COEFFICIENTS]
CONSTANT SMAX 100
CONSTANT KEQ 0.0537
[TERMS]
UPTAKE (AS*(SMAX - LOAD) - KEQ*LOAD) / (1/0.2 + (SMAX - LOAD)/2.4)
[PIPES]
RATE AS -Av*UPTAKE
RATE LOAD UPTAKE
[TANKS]
RATE AS 0
[SOURCES]
SETPOINT R AS 0.8 DIP
[PATTERNS]
DIP 1 1 1 1 0.1 0.1 1 1
"""


def test_arsenate_with_its_wall_follows_epanet_msx_on_loops():
    text, dip = networks.loops(), {"start": "12 h", "end": "18 h", "value": "0.08 mg/L"}
    source = {"node": "R", "kind": "constant", "value": "0.8 mg/L"}
    sources = [source | {"events": [dip | {"kind": "constant"}]}]
    ours = readings(text, chemistry={"model": "arsenate"}, sources=sources)
    gaps = np.abs(ours - epanet_network.msx_step_means(text, ARSENATE, 24, 30, 20)["AS"]) / 0.8
    assert np.quantile(gaps, 0.9) < 0.004
    assert gaps.max() < 0.02


TWO_SPECIES = {
    "model": "custom",
    "water": {"a": "-k * a * a", "b": "k * a * a"},
    "parameters": {"k": "0.4 L/mg/h"},
}


@pytest.mark.parametrize(
    "chemistry",
    [
        {"model": "arsenate"},
        {"model": "chlorine", "parameters": {"bulk_decay": "2 /day", "wall_decay": "1 m/day"}},
        {"model": "lead"},
        TWO_SPECIES,
    ],
    ids=["arsenate", "chlorine", "lead", "two species"],
)
def test_a_main_written_as_a_network_gives_the_mains_answer(chemistry):
    # Each pipe takes a whole number of steps, so that both are read at the same times.
    pipes = [(9 * 1.8 / (np.pi * 0.01), 200, 9), (3 * 2.4 / (np.pi * 0.075**2), 150, 3)]
    top = 0.1 if chemistry["model"] == "lead" else 1
    law = {"kind": "uniform", "low": "0 mg/L", "high": f"{top} mg/L", "mean_hold": "1 h"}
    shared = {"chemistry": chemistry, "run": {"duration": "12 h", "step": "10 min"}}
    segments = [
        {"length": f"{m} m", "diameter": f"{d} mm", "flow": f"{q} L/s"} for m, d, q in pipes
    ]
    main = Scenario.from_dict(
        {"format": 1, "pipe": {"segments": segments}, "source": law, **shared}
    )
    network = networks.scenario(networks.line(*pipes), sources=[law | {"node": "R"}], **shared)
    theirs, ours = run(main, engine="monte-carlo", runs=8192), run(network, runs=2048)
    for species in ours.species:
        cuts = np.linspace(0, top, 6)[1:-1]
        mine, other = (each.class_probabilities(cuts, species) for each in (ours, theirs))
        assert np.abs(mine[:, :2] - other[:, 1:]).sum(axis=-1).mean() / 2 < 0.015
        means = ours.mean(species).to_numpy()[:, :2], theirs.mean(species).to_numpy()[:, 1:]
        assert means[0] == pytest.approx(means[1], abs=0.015 * top)


def test_a_tape_that_is_too_long_to_keep_gives_the_same_readings(monkeypatch):
    text = networks.loops(START + DECAY, "AGE")
    kept = readings(text)
    monkeypatch.setattr(plans, "_MOST_KEPT_MIXTURES", 10)
    scenario = networks.scenario(text, run={"step": "30 min"})
    assert fetch_plan(scenario, Store(), no_progress).tape is None
    assert readings(text) == pytest.approx(kept, rel=1e-6)


def test_a_source_where_no_water_enters_is_refused():
    source = {"node": "C", "kind": "constant", "value": "1 mg/L"}
    with pytest.raises(InputError, match=r"sources\.1\.node: no water enters.*setpoint"):
        readings(networks.loops(), sources=[source])


def test_a_sub_step_that_smooths_a_source_is_noted():
    source = {"node": "R", "kind": "uniform", "low": "0 mg/L", "high": "1 mg/L"}
    fine = networks.scenario(networks.loops(), sources=[source], run={"duration": "2 h"})
    coarse = fine.replace({"network.substep": "10 min"})
    assert 'network.substep = "240 s"' in run(coarse).notes[-1]
    assert not any("smooth" in note for note in run(fine).notes)
