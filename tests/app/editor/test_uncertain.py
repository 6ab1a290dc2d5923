"""Making a constant, a flow, a level or a demand uncertain, and what follows from that."""

import pytest

from cpa_app.editor.paths import get
from cpa_app.session.documents import scenario_of
from cpa_core import load_example
from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.model.distributions import level_of
from tests.helpers import networks
from tests.helpers.tab import Tab

pytestmark = pytest.mark.usefixtures("empty_cache")
CAPACITY = "chemistry.parameters.wall_capacity"
REACTING = networks.loops("[QUALITY]\nR 0.5\n[REACTIONS]\nGLOBAL BULK -0.3")
THREE = {
    "format": 1,
    "pipe": {
        "length": "600 m",
        "diameter": "200 mm",
        "velocity": {"kind": "uniform", "low": "0.1 m/s", "high": "0.3 m/s"},
    },
    "chemistry": {
        "model": "custom",
        "parameters": {
            "k": {"kind": "classes", "unit": "/day", "edges": [0, 1, 2], "weights": [1, 3]},
            "share": {"kind": "normal", "mean": 0.5, "sd": 0.1},
            "j": "2 /day",
        },
        "water": {"a": "-k * a", "b": "share * k * a - j * b", "c": "j * b"},
    },
    "source": {
        "species": "b",
        "kind": "constant",
        "value": "1 mg/L",
        "background": {"c": {"kind": "lognormal", "median": "5 ug/L", "geometric_sd": 2}},
    },
    "run": {"duration": "3 h", "step": "10 min", "pair": ["b", "c"]},
}


@pytest.mark.parametrize("kind", ["lognormal", "normal", "uniform"])
@pytest.mark.parametrize("typed", ["", "80 mg/m^2"])
def test_a_constant_is_spread_about_its_value_and_gets_that_back(kind, typed):
    tab = Tab().set(CAPACITY, typed)
    before = tab.case["chemistry"]
    tab.press("Make Wall capacity uncertain").set(f"{CAPACITY}.kind", kind)
    [drawn], spread = scenario_of(tab.case).chemistry.drawn, tab.case["chemistry"]
    # A program's constants are per dm².
    assert 100 * level_of(drawn.law) == pytest.approx(80 if typed else 100, rel=0.02)
    assert tab.press("Make it fixed: Wall capacity").case["chemistry"] == before
    assert tab.press("Make Wall capacity uncertain").case["chemistry"] == spread


@pytest.mark.parametrize("model", MODELS)
def test_every_constant_of_every_shipped_model_can_be_made_uncertain(model):
    tab = Tab().send("new").set("run", "new").set("chemistry.model", model)
    paths = [each.id["path"] for each in tab.controls() if "parameters." in each.id["path"]]
    labels = [getattr(each, "aria-label", "") for each in tab.drawn()]
    for path in paths:
        tab.press(
            next(
                label
                for label in labels
                if label.lower()
                == f"make {path.rpartition('.')[2].replace('_', ' ').lower()} uncertain"
            )
        )
    assert tab.problem is None
    assert {each.path for each in scenario_of(tab.case).chemistry.drawn} == set(paths)


@pytest.mark.parametrize("model", MODELS)
def test_own_equations_start_with_the_levels_of_the_model(model):
    tab = Tab().send("new").set("chemistry.model", model)
    shipped, own = scenario_of(tab.case), scenario_of(tab.set("chemistry.model", "custom").case)
    assert (own.chemistry.model, own.initial, own.source) == (
        "custom",
        shipped.initial,
        shipped.source,
    )


def test_the_automatons_settings_wait_while_it_cannot_run():
    tab = Tab().set("automaton.scheme", "paper").set("automaton.pattern_size", 2)
    settings = tab.case["automaton"]
    tab.press("Make Wall capacity uncertain")
    assert tab.problem is None
    assert "automaton" not in tab.case
    assert "a constant of the chemistry is uncertain" in tab.message
    assert not [each for each in tab.controls() if each.id["path"].startswith("automaton")]
    assert Tab(tab.saved).press("Make it fixed: Wall capacity").case["automaton"] == settings


def test_distributions_from_a_file_show_and_outlast_mistakes_beside_them():
    tab = Tab().open(THREE).set("run.duration", "3.0 h").set("run.duration", "3 h")
    assert tab.case == THREE
    assert tab.control("chemistry.parameters").value == "j = 2 /day"
    assert tab.control("chemistry.parameters.share.sd").value == "0.1"
    for text, cause in (("j 3", "name = value"), ("k = 1 /day", "has a distribution")):
        assert cause in tab.set("chemistry.parameters", text).problem["cause"]
        assert Tab(tab.saved).control("chemistry.parameters").value == text
    assert tab.set("chemistry.parameters", "j = 2 /day").case == THREE
    assert tab.set("chemistry.parameters.k.kind", "normal").problem is None
    assert tab.set("chemistry.parameters.k.kind", "classes").case == THREE
    tab.press("Make it fixed: k").press("Make j uncertain")
    assert tab.control("chemistry.parameters").value == "k = 1.333 /day"


def test_a_third_species_keeps_its_settings_when_renamed_and_a_source_never_changes_species():
    tab = Tab().open(THREE).set("chemistry.water", "a = -k * a\nx = -j * x\ny = j * x")
    assert tab.problem is None
    assert (tab.case["source"]["species"], tab.case["run"]["pair"]) == ("x", ["x", "y"])
    assert list(tab.case["source"]["background"]) == ["y"]
    assert tab.set("chemistry.water", "a = -k * a").problem["field"] == "source.species"
    assert tab.set("source.species", "a").problem is None


def test_an_uncertain_flow_stays_so_as_segments():
    tab = Tab().open(THREE).set("pipe", "segments")
    assert tab.case["pipe"]["segments"][0]["velocity"] == "0.2 m/s"
    assert tab.case["pipe"]["flow_factor"] == {"kind": "uniform", "low": "0.5", "high": "1.5"}
    assert tab.set("pipe", "uniform").case == THREE


@pytest.mark.parametrize(("typed", "key"), [("80 gpm", "flow"), ("0.5 ft/s", "velocity")])
def test_a_flow_or_a_velocity_is_made_uncertain(typed, key):
    tab = Tab().send("new").set("pipe.flow", typed).press("Make Flow or velocity uncertain")
    for kind in ("normal", "uniform"):
        assert tab.set(f"pipe.{key}.kind", kind).problem is None
    assert scenario_of(tab.case).uncertain_flows == (f"pipe.{key}",)
    assert tab.press(f"Make it fixed: {key.capitalize()}").case["pipe"][key] == typed


def test_zero_asks_for_a_size_and_what_cannot_be_spread_is_refused():
    tab = Tab().press("Make Dissolved uncertain")
    assert tab.problem["field"] == "initial.dissolved.high"
    assert tab.set("initial.dissolved.high", "1 mg/L").problem is None
    for text, cause in (("lots", "not a quantity"), ("-1 mg/m^2", "negative")):
        assert cause in tab.set(CAPACITY, text).press("Make Wall capacity uncertain").message
        assert tab.control(CAPACITY).value == text


def test_a_network_offers_demand_and_only_the_factors_that_apply():
    tab = Tab().open_file("town.inp", REACTING).set("run.engine", "automaton")
    assert "network.wall_factor" not in [each.id["path"] for each in tab.controls()]
    tab.press("Make Factor on bulk reactions uncertain").press("Make Demand factor uncertain")
    case = tab.set("network.demand_noise", "0.2").case
    drawn = ("network.bulk_factor", "network.demand_factor", "network.demand_noise")
    assert (tab.problem, scenario_of(case).uncertain_inputs) == (None, drawn)
    assert tab.set("chemistry.model", "lead").problem is None
    assert tab.set("chemistry.model", "file").case == case
    tab.set("chemistry.model", "chlorine").press("Make Bulk decay uncertain")
    assert get(tab.case, "chemistry.parameters.bulk_decay.median") == "0.3 /day"
    assert "network.bulk_factor" not in [each.id["path"] for each in tab.controls()]


def test_a_source_of_a_later_species_goes_with_its_model():
    tab = Tab().open_file("town.inp", REACTING).set("chemistry.model", "chlorine-thm")
    tab.press("Give a distribution to chlorine at R")
    case = tab.press("Give a distribution to slow_reactant at Well").case
    assert case["sources"][1]["high"] == "2.4 mg/L"
    assert tab.set("chemistry.model", "lead").case["sources"] == case["sources"][:1]
    assert tab.set("chemistry.model", "chlorine-thm").case == case


def test_an_example_with_an_uncertain_demand_stops_passing_for_the_example():
    tab = Tab().send("example", name="town").press("Make Demand factor uncertain")
    assert tab.case["name"] == f"{load_example('town').name}, edited"
