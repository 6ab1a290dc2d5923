"""What the browser is sent holds the result's probabilities."""

import base64
import zlib

import numpy as np
import pytest

from cpa_app.downloads import summary
from cpa_app.session.case import Case
from cpa_app.session.results import Computation
from cpa_app.ui import fitting
from cpa_app.ui.display import Display, clock, number
from cpa_app.views.simulate import film, network_map, overview
from cpa_app.views.simulate.sketch import sketch
from cpa_core.automaton.partition import Partition
from cpa_core.engines.numerics.labelling import make_result
from cpa_core.scenario.files import load_example
from tests.helpers.small_network import small_network


def random_result(changes, shape=(40, 50)):
    scenario = load_example("paper").replace(changes)
    size = (scenario.steps + 1, len(scenario.pipe.locations_m), *shape)
    joint = np.random.default_rng(0).random(size, np.float32) ** 8
    joint /= joint.sum(axis=(2, 3), keepdims=True)
    partition = Partition.uniform([(0, 1), (0, 100)], shape)
    arrays = {"partition": partition, "marginals": (joint.sum(axis=3), joint.sum(axis=2))}
    return scenario, make_result(scenario, "plug-flow", partition, joint, **arrays)


def probabilities(shown_film):
    codes = np.frombuffer(zlib.decompress(base64.b64decode(shown_film["codes"])), "<u2")
    shape = (
        len(shown_film["hours"]),
        len(shown_film["panels"]),
        *(len(shown_film[axis]["labels"]) for axis in "xy"),
    )
    powers = shown_film["lowest_power"] * (1 - (codes - 1.0) / 65534)
    return np.where(codes, 10**powers, 0).reshape(shape)


def test_a_panel_holds_the_sums_of_the_classes_that_it_merges():
    scenario, result = random_result({"run.duration": "1 h"})
    shown_film = film.joint_film(scenario, result, [0, 6])
    expected = result.joint[:, [0, 6]].reshape(7, 2, 20, 2, 25, 2).sum(axis=(3, 5))
    np.testing.assert_allclose(probabilities(shown_film), expected, rtol=2e-4, atol=1e-6)
    assert shown_film["panels"] == ["Tank", "Consumer (600 m)"]
    assert shown_film["x"]["labels"][1] == "Dissolved: 0.05 to 0.1 mg/L"


def test_the_curve_is_the_langmuir_isotherm_in_the_users_units():
    changes = {"run.duration": "1 h", "display": {"units": "US", "concentration": "ug/L"}}
    curve = film.joint_film(*random_result(changes), [0])["curve"]
    water = np.array(curve["x"]) / 1000
    np.testing.assert_allclose(curve["y"], 100 * water / (water + 0.0537) * 0.3048**2, atol=1e-6)


def test_a_close_up_keeps_all_of_the_final_state():
    scenario, result = random_result({"run.duration": "1 h"})
    result.joint[-1] = 0
    result.joint[-1, :, 30:34, 49] = 0.25
    shown_film = film.joint_film(scenario, result, [6], close_up=True)
    assert shown_film["x"]["edges"][:: len(shown_film["x"]["labels"])] == [0.725, 0.875]
    assert shown_film["y"]["edges"] == [96, 98, 100]
    assert probabilities(shown_film)[-1].sum() == pytest.approx(1, abs=1e-3)


def test_a_long_run_on_many_locations_is_thinned_but_keeps_its_ends():
    scenario, result = random_result({"pipe.report_every": "3 m", "run.duration": "200 h"}, (4, 2))
    shown_film = film.profile_film(scenario, result, 0)
    masses = probabilities(shown_film)
    assert masses.size <= 5_000_000
    assert (shown_film["hours"][0], shown_film["hours"][-1], masses.shape[2]) == (0, 200, 201)
    np.testing.assert_allclose(masses.sum(axis=-1), 1, atol=2e-3)
    np.testing.assert_allclose(
        masses[-1, 0, :, :25].sum(axis=-1), result.marginals[0][-1, :, :2].sum(axis=-1), atol=1e-3
    )
    assert fitting.usual_locations(201)[::7] == [0, 200]


def test_the_history_of_a_location_adds_up_to_one_at_every_time():
    scenario, result = random_result({"run.duration": "3 h"})
    heatmap, median, *_ = overview.history(scenario, result, 1, 2, logarithmic=True)["data"]
    np.testing.assert_allclose(np.sum(heatmap["customdata"], axis=0), 1, atol=1e-4)
    np.testing.assert_allclose(10 ** np.array(heatmap["z"]), heatmap["customdata"], atol=2e-6)
    np.testing.assert_allclose(median["y"], result.quantile(0.5, "adsorbed")[200.0])


def test_the_limit_is_drawn_on_its_own_species_in_the_users_units():
    changes = {"run.duration": "1 h", "risk.limit": "0.3 mg/L", "display.concentration": "ug/L"}
    scenario, result = random_result(changes)
    assert film.joint_film(scenario, result, [0])["limit"]["x"] == pytest.approx(300)
    assert film.profile_film(scenario, result, 0)["limit"]["y"] == pytest.approx(300)
    assert film.profile_film(scenario, result, 1)["limit"] is None
    *_, limit = overview.history(scenario, result, 0, 2, logarithmic=False)["data"]
    assert (limit["name"], limit["y"]) == ("Limit", pytest.approx([300, 300]))


def test_a_networks_first_preview_has_its_final_map_and_leaves_out_what_needs_paths(empty_cache):
    scenario, seen = small_network(), []

    def look(stage, _=None):
        case = Case(scenario, stage=stage)
        at_risk = summary.network_figures(case)[1][1]
        seen.append((network_map.map_film(case, "breach", 0)["codes"], at_risk))

    Computation(scenario).compute(show=look)
    look(0)
    assert (seen[0][0], seen[0][1], seen[-1][1]) == (seen[-1][0], "…", "3 of 3")


def test_names_reach_plotly_as_text():
    segment = {"name": "<b>%{x}", "length": "600 m", "diameter": "0.2 m", "flow": "5 L/s"}
    scenario, result = random_result({"run.duration": "1 h", "pipe": {"segments": [segment]}})
    for drawn in (
        film.joint_film(scenario, result, [1]),
        film.profile_film(scenario, result, 0),
        sketch(scenario, result),
    ):
        assert "&lt;b&gt;%&#123;x}" in str(drawn)
        assert "<b>%{x}" not in str(drawn)


def test_numbers_and_times_read_plainly():
    assert [number(value) for value in (12345.6, 0.00001234, 0.30000004)] == [
        "12,350",
        "0.00001234",
        "0.3",
    ]
    assert [clock(hours) for hours in (0, 1 / 120, 26.5)] == ["0 h", "30 s", "26 h 30 min"]
    assert Display(load_example("chlorine-us")).location_labels()[-1] == "Far end (21,000 ft)"
