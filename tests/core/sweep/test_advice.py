"""The ranking of inputs and the dose, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from cpa_core import InputError, find_dose, rank_inputs, risk, run
from tests.helpers import networks
from tests.helpers.mains import main_of

SOURCE = {"kind": "uniform", "low": "0.8 mg/L", "high": "1.2 mg/L"}
LINE = networks.line((21_600 * 0.005 / (np.pi * 0.01), 200, 5))
SETTLED = {"warm_up": "12 h", "duration": "3 h"}
LOW = {"limit": "0.2 mg/L", "side": "lower"}


def chlorine(bulk):
    return {"model": "chlorine", "parameters": {"bulk_decay": bulk, "wall_decay": "0 m/day"}}


def shares_of_a_product(*factors):
    """Return the first-order and total indices of factors, from their equally likely values."""
    squares = np.array([np.mean(each**2) / np.mean(each) ** 2 for each in factors])
    variance = squares.prod() - 1
    return (squares - 1) / variance, (squares - 1) * squares.prod() / squares / variance


EVEN = (np.arange(1000) + 0.5) / 1000


def test_the_ranking_of_a_product_is_its_closed_form():
    decay = {"kind": "uniform", "low": "0 /day", "high": "16 /day"}
    source = {"kind": "uniform", "low": "0 mg/L", "high": "2 mg/L"}
    initial = {"chlorine": source}
    ranking = rank_inputs(
        main_of(6, chlorine(decay), source, run=SETTLED, initial=initial), "2160 m"
    )
    first, total = shares_of_a_product(np.exp(-4 * EVEN), EVEN)
    table = ranking.table
    assert list(table.index) == ["chemistry.parameters.bulk_decay", "source", "initial.chlorine"]
    assert table["share"].to_numpy() == pytest.approx([*first, 0], abs=0.04)
    assert table["total"].to_numpy() == pytest.approx([*total, 0], abs=0.04)
    assert (np.abs(table["share"] - [*first, 0]) <= 4 * table["share_error"] + 1e-6).all()
    assert table["share_error"].max() < 0.016
    assert ranking.message.startswith("At the consumer (2,160 m), the bulk decay accounts for")


def test_the_ranking_tells_the_demand_from_a_source_on_a_network():
    demand = {"demand_factor": {"kind": "uniform", "low": 0.6, "high": 1.4}}
    sources = [SOURCE | {"node": "R", "mean_hold": "9999 h"}]
    times = {"warm_up": "12 h", "duration": "2 h", "step": "2 h"}
    scenario = networks.scenario(
        LINE, network=demand, chemistry=chlorine("3 /day"), sources=sources, run=times
    )
    table = rank_inputs(scenario, "N1", runs=8192).table
    first, _ = shares_of_a_product(np.exp(-0.75 / (0.6 + 0.8 * EVEN)), 0.8 + 0.4 * EVEN)
    assert list(table["input"]) == ["the overall demand", "the source at R"]
    assert (np.abs(table["share"] - first) < 4 * table["share_error"]).all()
    assert table["share_error"].max() < 0.08


def test_a_place_that_nothing_uncertain_reaches_is_said_to_be_so():
    ranking = rank_inputs(main_of(6, chlorine("1 /day"), SOURCE, run={"duration": "2 h"}), -1)
    assert ranking.table.empty
    assert "the same in every run" in ranking.message


def test_the_lowest_dose_under_an_uncertain_decay_is_its_closed_form():
    decay = {"kind": "lognormal", "median": "2 /day", "geometric_sd": 1.5}
    scenario = main_of(6, chlorine(decay), "1 mg/L", run=SETTLED, risk=LOW)
    dose = find_dose(scenario)
    exact = 0.2 * np.exp(0.5 * stats.lognorm(np.log(1.5)).ppf(0.95))
    assert dose.is_found
    assert dose.means["source"] == pytest.approx(exact, rel=0.02)
    assert 0.04 < dose.chance <= 0.05
    assert dose.upper_chance == 0
    dosed = scenario.replace(dose.changes)
    assert risk.risk_table(dosed, run(dosed, seed=99))["peak"].iloc[-1] == pytest.approx(
        0.05, abs=0.008
    )


@pytest.mark.parametrize(("measure", "level"), [("reading", 0.95), ("any", 0.95 ** (1 / 3))])
def test_the_highest_source_level_is_its_closed_form(measure, level):
    source = {"kind": "classes", "unit": "ug/L", "edges": [0, 100], "weights": [1]}
    scenario = main_of(6, chlorine("2 /day"), source, run=SETTLED, risk={"limit": "10 ug/L"})
    dose = find_dose(scenario, ["Consumer"], measure=measure)
    assert dose.factor == pytest.approx(0.1 * np.exp(0.5) / level, rel=0.015)
    assert dose.message.startswith("The highest source level")


def on_the_line(bulk, **more):
    sources = [SOURCE | {"node": "R", "mean_hold": "9999 h"}]
    return networks.scenario(
        LINE, chemistry=chlorine(bulk), sources=sources, risk=LOW, run=SETTLED | more
    )


def test_the_lowest_dose_on_a_network_is_its_closed_form():
    dose = find_dose(on_the_line("8 /day"))
    assert dose.means == {"sources.1": pytest.approx(0.2 * np.exp(2) / 0.82, rel=0.006)}
    assert "any given node that draws water" in dose.message


def test_a_dose_that_would_pass_the_upper_limit_is_none():
    scenario = on_the_line("11 /day")
    assert not (dose := find_dose(scenario, "N1")).is_found
    assert dose.message.startswith("No dose meets both limits")
    assert dose.upper_chance == pytest.approx((1.2 - 4 / dose.factor) / 0.4, abs=0.01)
    assert find_dose(scenario, "N1", upper_limit="5 mg/L").is_found


def test_a_source_that_uses_the_disinfectant_up_gets_its_highest_level():
    water = {"c": "-k * c * s", "s": "0"}
    chemistry = {"model": "custom", "water": water, "parameters": {"k": "4 L/mg/day"}}
    source = SOURCE | {"species": "s", "background": {"c": "1 mg/L"}}
    dose = find_dose(main_of(6, chemistry, source, run=SETTLED, risk=LOW))
    assert dose.factor == pytest.approx(np.log(5) / 1.18, rel=0.015)
    assert dose.message.startswith("The highest source level")


def test_a_dose_carries_the_warnings_of_its_run():
    text = networks.line((1000, 100, 20)).replace("R 200", "R 10")
    case = on_the_line("1 /day").replace({"network.content": text})
    assert any("negative pressures" in note for note in find_dose(case).notes)


def test_no_dose_helps_water_that_was_there_at_the_start():
    dose = find_dose(on_the_line("1 /day", warm_up="0 h"))
    assert not dose.is_found
    assert dose.chance == 1
    assert "warm-up" in dose.message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rank_inputs(main_of(1, chlorine("1 /day"), "1 mg/L"), -1), "nothing to rank"),
        (lambda: rank_inputs(on_the_line("1 /day"), "N2"), 'place: the network has no node "N2"'),
        (lambda: rank_inputs(main_of(1, chlorine("1 /day"), SOURCE), "7 m"), "It has: Tank, Cons"),
        (lambda: find_dose(main_of(1, chlorine("1 /day"), SOURCE)), "has no limit"),
        (lambda: find_dose(on_the_line("1 /day"), source="N1"), "no source of its own at node"),
        (lambda: find_dose(on_the_line("1 /day"), upper_limit="0.1 mg/L"), "not above the lower"),
    ],
)
def test_a_question_without_an_answer_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
