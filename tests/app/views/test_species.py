"""Several species in their own units, and cases that no automaton takes, on every page."""

import base64
import json
import zlib
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from openpyxl import load_workbook

from cpa_app.downloads import figures, summary
from cpa_app.downloads.cautions import cautions
from cpa_app.downloads.network_figures import geojson
from cpa_app.downloads.report import report_html
from cpa_app.downloads.workbook import workbook_bytes
from cpa_app.session.case import Case, View
from cpa_app.session.running import plan_run
from cpa_app.ui.display import number
from cpa_app.views.compare import words
from cpa_app.views.compare.comparison import Comparison
from cpa_app.views.risk import cards
from cpa_app.views.risk.limit_form import OWN, changes_for, form_of, preset_options
from cpa_app.views.simulate import film, network_map, overview
from cpa_core.engines.monte_carlo.runs import DRAWS, FAILURES, flow_notes
from tests.helpers.several_species import chlorine_main, msx_main, msx_network


def view_of(scenario):
    case = Case(scenario)
    if not case.computation.is_done:
        case.computation.compute()
    return View(case, 2, None)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.2345e-9, "1.23e-9"), (-0.0, "0"), (-1234.5, "-1,230"), (3e12, "3e12"), (1e-4, "0.0001")],
)
def test_numbers_of_any_size_are_short(value, text):
    assert number(value, 3) == text


def test_the_heatmaps_are_of_the_chosen_pair_with_names_as_written_and_escaped():
    case = view_of(msx_main().replace({"run.pair": ["Debt", "tiny"]})).case
    shown = film.joint_film(case.scenario, case.result, [0, 2])
    assert (shown["x"]["title"], shown["y"]["title"]) == ("tiny (mmol/L)", "Debt (&lt;b&gt;/L)")
    assert shown["x"]["edges"][-1] < 1e-11
    assert shown["y"]["edges"][0] <= -1.5
    assert shown["limit"] is None
    history = overview.history(case.scenario, case.result, 2, -1, False)
    assert "<b>/L" not in json.dumps([shown["y"], history])


@pytest.mark.parametrize("scenario", [msx_main(), msx_network()], ids=["main", "network"])
def test_the_report_and_the_workbook_have_every_species(scenario):
    view = view_of(scenario)
    means = {row[0]: float(row[2]) for row in summary.species_table(view).rows}
    assert means["tiny"] == pytest.approx(1e-12 * means["cL2"], rel=0.02, abs=0)
    assert means["Debt"] == pytest.approx(means["cL2"] - 2, abs=0.02)
    assert "<b>/L" not in report_html(view, {})
    assert "of cL2" in figures.titles(view)["curve"]
    book = load_workbook(BytesIO(workbook_bytes(view)))
    assert [name for name in book.sheetnames if "Distribution" in name] == [
        "Distribution 1",
        "Distribution 2",
    ]
    headers, *rows = book["Every species"].values
    named = {row[headers.index("Species")].split()[0] for row in rows}
    assert named == set(scenario.chemistry.species)


def test_a_species_that_is_absent_is_not_given_the_middle_of_its_class():
    view = view_of(msx_main().replace({"chemistry.parameters.k": 0}))
    name, _, *amounts = summary.species_table(view).rows[-1]
    assert (name, {each.split()[0] for each in amounts}) == ("doc", {"under"})


def test_the_map_and_its_file_keep_negative_and_tiny_values():
    case = view_of(msx_network()).case
    for axis in (1, 2):
        shown = network_map.map_film(case, "mean", axis)
        codes = np.frombuffer(zlib.decompress(base64.b64decode(shown["codes"])), "<u2")
        span = shown["most"] - shown["bottom"]
        means = case.result.at_every_node("mean", case.result.species[axis]).to_numpy().ravel()
        assert shown["bottom"] + codes / 65535 * span == pytest.approx(means, abs=1e-4 * span)
    tap = json.loads(geojson(case))["features"][2]["properties"]
    assert tap["tiny_final_mean"] == pytest.approx(1e-12 * tap["final_mean"], rel=1e-3, abs=0)


def test_a_preset_finds_its_species_and_is_offered_only_where_its_unit_converts():
    on_tiny = msx_main().replace({"risk": {"species": "tiny", "limit": 1e-12}})
    offered = list(preset_options(on_tiny, "tiny"))
    assert offered[-1] == OWN
    assert {key.split("-")[0] for key in offered[:-1]} == {"chlorine"}
    form = form_of(on_tiny)
    assert form["limit"] == "1e-12"
    changed = on_tiny.replace(changes_for(on_tiny, form | {"preset": "chlorine-epa"}, form))
    assert (changed.risk.species, changed.risk.limit) == ("cL2", 4)
    form = form_of(changed)
    moved = changed.replace(changes_for(changed, form | {"species": "doc"}, form))
    assert (moved.risk.species, moved.risk.label) == ("doc", "")


def test_a_case_without_an_automaton_is_a_job_and_has_nothing_to_compare(empty_cache):
    document = chlorine_main().replace({"run.duration": "1 h"}).to_dict()
    assert plan_run(document)["way"] == "job"
    comparison = Comparison.of({"scenario": document, "settings": None, "runs": 2000})
    assert "as a constant of the chemistry is uncertain" in str(words.notices(comparison))


def test_shared_and_failed_draws_are_told_beside_the_headline_and_in_the_report():
    case = (view := view_of(chlorine_main())).case
    notes = tuple(flow_notes({DRAWS: 64, FAILURES: 3}))
    vars(case)["result"] = replace(case.result, flow_draws=64, failed_draws=3, notes=notes)
    assert cautions(view)[0] == notes[0]
    assert notes[0] in str(cards.headline(view)[0])
    assert "halted in 3 of 67" in report_html(view, {})
    assert "share 64 draws of the flows" in summary.precision_note(case)
    assert "Failed draws" in str(overview.computation(case))
