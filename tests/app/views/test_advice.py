import math
from dataclasses import replace
from html import unescape
from io import BytesIO

import pytest
from openpyxl import load_workbook

from cpa_app.downloads import advice
from cpa_app.downloads.panel import drawing_order
from cpa_app.downloads.report import report_html
from cpa_app.downloads.workbook import workbook_bytes
from cpa_app.session.advice import advice_job, dose_of, dose_question, ranking_of, ranking_question
from cpa_app.session.case import Case, View
from cpa_app.views.risk import dose, ranking
from cpa_core.support.errors import InputError
from cpa_core.support.threads import no_progress
from tests.helpers.several_species import chlorine_main
from tests.helpers.small_network import small_network

MAIN = chlorine_main()
pytestmark = pytest.mark.usefixtures("empty_cache")


def view_of(scenario, location=2, **form):
    case = Case(scenario)
    if not case.computation.is_done:
        case.computation.compute()
    return View(case, location, None, form)


def ask(question):
    request = {"kind": question.kind, "arguments": question.arguments}
    advice_job(request | {"scenario": question.scenario.to_dict()}, no_progress)


def test_a_ranking_is_kept_for_its_own_case_and_place_and_goes_in_the_downloads():
    view = view_of(MAIN)
    assert "What should I measure" not in report_html(view, {})
    ask(ranking.show(view).question)
    found = ranking_of(view)
    assert list(found.table.index) == ["source", "chemistry.parameters.bulk_decay"]
    assert ranking.show(view).question is None
    assert ranking_of(View(view.case, 1, None)) is None
    assert ranking_of(View(Case(MAIN.replace({"source.high": "2 mg/L"})), 2, None)) is None
    assert ranking_of(View(Case(MAIN.replace({"name": "Renamed"})), 2, None))

    bars = drawing_order("report", view)["figures"]["ranking"].data[0]
    assert bars.x == pytest.approx([1, 0], abs=0.04)
    report = unescape(report_html(view, {"ranking": b"<svg/>"}))
    assert found.message in report
    assert "a standard deviation of 0.24 mg/L" in report
    assert report.count("<img") == 1
    sheet = load_workbook(BytesIO(workbook_bytes(view)))["What to measure"]
    assert [row[0] for row in sheet.values][1:] == ["Source", "Bulk decay"]


def test_with_one_uncertain_input_the_card_says_what_else_could_be():
    content, question = ranking.show(View(Case(small_network()), 0, None))
    assert question is None
    assert "Only the source at Lake is uncertain" in str(content)
    assert "a rate constant or the demand" in str(content)


def test_a_dose_is_kept_for_its_own_question_and_can_be_applied_and_undone():
    main = MAIN.replace({"source.origin": "20 lab results."})
    ask(dose_question(view := view_of(main)))
    found = dose_of(view)
    # One source value in twenty is under 0.55 mg/L, and two hours' decay leaves e^-0.2 of it.
    assert found.factor == pytest.approx(0.6 / 0.55 / math.exp(-0.2), rel=0.03)
    assert dose_of(View(view.case, 1, None))
    for form in ({"measure": "any"}, {"places": ["600 m"]}, {"upper": "2 mg/L"}):
        assert dose_of(View(view.case, 2, None, form)) is None
    assert dose_of(View(Case(main.replace({"risk.level": 0.1})), 2, None)) is None
    marks = {trace.name: trace.x[0] for trace in advice.dose_chart(view, found).data}
    assert (marks["Present"], marks["Found"]) == pytest.approx((1, found.factor), rel=1e-3)
    assert found.message in unescape(report_html(view, {}))

    applied = dose.application(main, found)
    changed = main.replace(applied["changes"])
    assert changed.source.distribution.high == pytest.approx(1.5 * found.factor)
    assert changed.to_dict()["source"]["origin"].endswith("Edited afterwards.")
    assert changed.replace(applied["undo"]).to_dict() == main.to_dict()


def test_the_present_level_is_marked_at_its_own_chance_wherever_the_search_began():
    ask(dose_question(view := view_of(MAIN)))
    # A source of another species is tried at twice and half its level first.
    found = replace(dose_of(view), trials=((2.0, 0.01), (0.5, 0.9), (1.0, 0.3)))
    marks = {trace.name: trace.y[0] for trace in advice.dose_chart(view, found).data}
    assert marks["Present"] == 0.3


def test_when_no_level_does_it_there_is_nothing_to_apply():
    ask(dose_question(view := view_of(MAIN, upper="1.2 mg/L")))
    content = str(dose.show(view).content)
    assert "No dose" in content
    assert "Apply" not in content


def test_a_search_that_the_server_would_stop_is_warned_of(monkeypatch):
    monkeypatch.setattr(dose, "job_seconds", lambda: 900)
    case = (view := view_of(MAIN)).case
    for seconds, is_warned in ((30, False), (90, True)):
        vars(case)["result"] = replace(case.result, simulate_seconds=seconds)
        content, question = dose.show(view)
        assert ("stops a job after 15 min" in str(content)) == is_warned
        assert question == dose_question(view)


def test_a_wrong_upper_limit_is_named_as_the_form_names_it():
    with pytest.raises(InputError, match=r"Upper limit: .* not above the lower limit"):
        ask(dose_question(View(Case(MAIN), 2, None, {"upper": "0.1 mg/L"})))


def test_a_networks_answer_stays_in_its_private_cache(empty_cache):
    initial = {"kind": "uniform", "low": "0 mg/L", "high": "1 mg/L"}
    case = small_network()
    view = View(Case(case.replace({"initial": {case.chemistry.species[0]: initial}})), 2, None)
    ask(ranking_question(view))
    assert ranking_of(view).place == "node Tap"
    assert not (empty_cache / "results").exists()
