import base64
import io
import json
import re
from html import unescape

import openpyxl
import pandas as pd
import pytest

from cpa_app.downloads import figures, summary
from cpa_app.downloads.cautions import cautions
from cpa_app.downloads.inputs import input_tables
from cpa_app.downloads.panel import table_file
from cpa_app.downloads.report import report_html
from cpa_app.session.case import Case, View, make_pin, read_pin
from cpa_app.views.risk.limit_form import changes_for, form_of
from cpa_core.risk.presets import PRESETS
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_names, load_example
from cpa_core.support.errors import InputError
from tests.helpers.paths import DATA
from tests.helpers.small_network import NETWORK, small_network

# Chlorine halves in each segment, so 10%, 20% and 40% of the readings are under 0.2 mg/L.
PIN = json.loads((DATA / "pin-v1.json").read_text())
TODAY = Scenario.from_dict(PIN["scenario"])
MARKUP = '=1+1<img src=x onerror="alert(1)">{{7*7}}%{y}/../'


def view_of(changes=None, **stored):
    return computed(TODAY.replace(changes or {}), **stored)


def computed(scenario, **stored):
    stored = {"scenario": scenario.to_dict(), **stored}
    for case in map(Case.of, filter(None, (stored, stored.get("pinned")))):
        if not case.computation.is_done:
            case.computation.compute()
    return View.of(stored)


def workbook_of(view):
    content = base64.b64decode(table_file("xlsx", view)["content"])
    return openpyxl.load_workbook(io.BytesIO(content))


def test_a_version_1_pin_is_read_and_written():
    assert view_of(pinned=PIN).pinned.table["final"].tolist() == pytest.approx(
        [0.1, 0.2, 0.4], abs=0.003
    )
    assert make_pin(PIN) == PIN
    with pytest.raises(InputError, match="another version"):
        read_pin(PIN | {"format": 2})


def test_a_level_that_is_passed_at_the_first_reading_is_passed_from_the_start():
    case = computed(small_network()).case
    first = {name: summary.measures(case, at).first for at, name in enumerate(case.table.index)}
    assert (first["Lake"], first["Tap"][:5]) == ("from the start", "after")


@pytest.mark.parametrize(
    ("changes", "in_the_water"),
    [
        ({}, "0.3 to 0.9 /day"),
        ({"chemistry": {"model": "chlorine", "parameters": {"bulk_decay": "2 /day"}}}, "2 /day"),
    ],
)
def test_the_report_gives_the_rates_that_come_from_the_file(changes, in_the_water):
    reactions = "[REACTIONS]\nGLOBAL BULK -0.3\nGLOBAL WALL -0.1\nBULK 2 -0.9\n[END]"
    case = computed(small_network(NETWORK.replace("[END]", reactions)).replace(changes)).case
    rows = dict(input_tables(case)["Chemistry"].rows)
    assert (rows["Decay in the water"], rows["Decay at the wall"]) == (in_the_water, "0.1 m/day")
    assert rows["Molecular diffusivity"] == "1.208e-9 m²/s"


@pytest.mark.parametrize(("units", "default"), [("SI", "1.022e-6 m²/s"), ("US", "1.1e-5 ft²/s")])
def test_defaults_are_in_the_users_units(units, default):
    changes = {"display.units": units, "chemistry": {"model": "chlorine"}}
    rows = dict(input_tables(view_of(changes).case)["Chemistry"].rows)
    assert rows["Kinematic viscosity of water"] == f"{default} (default)"


@pytest.mark.parametrize(("chemical", "is_another"), [("Fluoride", True), ("Cloro", False)])
def test_a_limit_for_another_substance_than_the_files_is_pointed_out(chemical, is_another):
    scenario = small_network(NETWORK.replace("Chemical", chemical))
    notes = cautions(computed(scenario.replace({"risk": PRESETS["chlorine-who"].to_risk()})))
    assert any("The limit is for chlorine" in note for note in notes) == is_another


def test_the_example_town_calls_for_no_caution():
    assert cautions(computed(load_example("town"))) == []


def test_a_what_if_is_compared_with_the_pin():
    view = view_of({"source.high": "4 mg/L"}, pinned=PIN)
    assert summary.comparison_table(view).rows[1][:3] == ["One reading, at most", "40%", "20%"]
    assert summary.changes_table(view).rows == [["Source › high", "2 mg/L", "4 mg/L"]]
    assert summary.comparison_warnings(view) == []
    other_limit = view_of({"risk.limit": "0.3 mg/L"}, pinned=PIN)
    assert "The limits differ" in summary.comparison_warnings(other_limit)[0]


def test_places_are_matched_by_name_and_not_by_position():
    view = view_of({"pipe.report_every": "300 m"}, pinned=PIN)
    assert [view.pinned_location(index) for index in range(5)] == [0, None, 1, None, 2]


def test_bands_are_the_percentiles_in_the_display_unit():
    drawn = figures.bands(view_of({"display.concentration": "ug/L"}))
    assert [trace.y[-1] for trace in drawn.data] == pytest.approx(
        [25, 475, 125, 375, 250, 200], abs=4
    )


def test_a_long_run_keeps_its_short_peak_in_the_figures():
    dip = {"start": "701 h", "end": "701.5 h", "kind": "constant", "value": "0.1 mg/L"}
    view = view_of({"run.duration": "2000 h", "source.events": [dip]})
    assert figures.breach_map(view.case).data[0].z.max() == pytest.approx(1)
    assert figures.breach_curve(view).data[0].y.max() == pytest.approx(1)


def test_editing_a_preset_limit_drops_its_label():
    before = form_of(TODAY)
    chosen = TODAY.replace(changes_for(TODAY, before | {"preset": "lead-epa"}, before))
    assert (chosen.risk.limit, chosen.risk.side) == (0.015, "upper")
    form = form_of(chosen)
    assert changes_for(chosen, form | {"level": "12,5 %"}, form)["risk"] == {
        **chosen.to_dict()["risk"],
        "limit": "15 µg/L",
        "level": 0.125,
    }
    assert "label" not in changes_for(chosen, form | {"limit": "3 ppb"}, form)["risk"]


@pytest.mark.parametrize("engine", ["automaton", "monte-carlo"])
def test_workbook_and_csv_hold_the_same_probabilities(engine):
    view = view_of({"display.units": "US"}, engine=engine)
    *_, last = workbook_of(view)["Chance of a breach"].values
    assert last == pytest.approx((10, "School (3,937 ft)", 1200 / 0.3048, 0.4), abs=0.01)
    rows = pd.read_csv(io.StringIO(table_file("csv", view)["content"]))
    below = rows.query("time_h == 10 and location_m == 1200 and upper <= 0.2")
    assert below["probability"].sum() == pytest.approx(last[-1], abs=1e-5)


def test_users_text_stays_text_in_every_file():
    texts = ("name", "description", "pipe.segments.2.name", "source.origin", "risk.label")
    view = view_of(dict.fromkeys(texts, MARKUP))
    cells = [cell for sheet in workbook_of(view) for row in sheet.iter_rows() for cell in row]
    assert sum(cell.value == MARKUP for cell in cells) >= 4
    assert not any(cell.data_type == "f" for cell in cells)
    report = report_html(view, {})
    assert "<img" not in report
    assert unescape(report).count(MARKUP) >= 8
    assert re.fullmatch(r"[\w-]+\.csv", table_file("csv", view)["filename"])


def test_characters_that_xml_forbids_do_not_spoil_the_workbook():
    book = workbook_of(view_of({"name": "a\ufffeb\uffffc\x01d"}))
    assert book["Summary"]["B1"].value == "a b c d"


@pytest.mark.parametrize("name", example_names())
def test_the_report_holds_the_whole_scenario(name):
    scenario = load_example(name)
    report = report_html(computed(scenario), {})
    embedded = unescape(re.search(r'<pre id="scenario">(.*)</pre>', report, re.DOTALL)[1])
    assert Scenario.from_toml(embedded) == scenario


def test_the_report_leads_with_a_failed_check():
    assert "Do not rely" not in report_html(view_of(), {})
    coarse = {"automaton.scheme": "paper", "risk.limit": "0.8 mg/L"}
    report = report_html(computed(load_example("paper").replace(coarse)), {})
    assert report.index("Do not rely on this result") < report.index('<p class="sentence">')


def test_an_assumed_hold_is_shown_with_others_beside_the_headline():
    view = view_of({"source.mean_hold": None, "risk.limit": "0.01 mg/L"})
    table = summary.hold_table(view)
    # 2% of the far end's readings breach. In 20 steps a new value comes with chance step / hold.
    expected = [1 - 0.98 * (1 - 0.02 * 0.5 / hours) ** 19 for hours in (0.5, 6, 24, 168)]
    assert [row[0] for row in table.rows] == ["30 min (assumed)", "6 h", "1 day", "7 days"]
    assert [float(row[1][:-1]) / 100 for row in table.rows] == pytest.approx(expected, rel=0.25)
    report = report_html(view, {})
    assert report.index('class="sentence"') < report.index("7 days") < report.index("<dl>")
    assert "With a hold of 7 days" in [row[0] for row in workbook_of(view)["Summary"].values]
    assert summary.hold_table(view_of({"source.mean_hold": "2 h"})) is None


def test_the_figures_and_the_workbook_hold_the_path_measures():
    view = view_of({"risk.limit": "0.01 mg/L", "run.report_every": "5 h"})
    row, drawn, book = view.case.table.iloc[-1], figures.figures(view), workbook_of(view)
    assert drawn["durations"].data[0].y[0] == pytest.approx(row["any_breach_probability"], abs=1e-4)
    assert len(drawn["curve"].data[0].y) == 20
    bars = drawn["mean"].data[0]
    assert bars.x @ bars.y == pytest.approx(row["run_mean_median"], rel=0.03)
    header, *_, far_end = book["Risk by location"].values
    assert far_end[header.index("Probability of at least one breach")] == pytest.approx(
        row["any_breach_probability"]
    )
    for sheet, column in (("Time in breach", 2), ("Time in breach", 3), ("Mean of the run", 3)):
        rows = [each for each in book[sheet].values if each[0] == far_end[0]]
        assert sum(each[column] for each in rows) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("transfer", "words"), [("flow", "follows the flow"), (None, "one constant")]
)
def test_the_report_states_arsenates_transfer_among_its_assumptions(transfer, words):
    changes = {"chemistry.parameters.mass_transfer": transfer, "run.duration": "2 h"}
    report = report_html(computed(load_example("paper").replace(changes)), {})
    assert words in report.partition("<h2>Assumptions</h2>")[2].partition("</ul>")[0]
