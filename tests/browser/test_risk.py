"""From a lab file to a report, as an engineer does it."""

import re
import tomllib
import zipfile

import openpyxl
import pytest
from playwright.sync_api import expect

import cpa_core
from cpa_app.session.links import to_fragment

MAIN = """
format = 1
name = '{name}'
[[pipe.segments]]
name = '{place}'
length = "{length}"
diameter = "{diameter}"
flow = "{flow}"
[chemistry]
model = "chlorine"
parameters = {{ bulk_decay = "2 /day", wall_decay = "{wall}" }}
[source]
kind = "uniform"
low = "0.1 mg/L"
high = "0.9 mg/L"
[initial]
chlorine = "1 mg/L"
[run]
duration = "8 h"
step = "15 min"
[risk]
limit = "{limit}"
side = "lower"
[display]
units = "{units}"
"""
SI = {"length": "1524 m", "diameter": "203.2 mm", "flow": "6.30901964 L/s", "wall": "0.1524 m/day"}
SI |= {"limit": "0.25 mg/L", "units": "SI", "name": "Metric", "place": "School"}
US = SI | {"length": "5000 ft", "diameter": "8 in", "flow": "100 gpm", "wall": "0.5 ft/day"}
US |= {"limit": "0.25 ppm", "units": "US", "name": "Customary"}

# Ten results; three are under 0.2 mg/L, one of them a non-detect.
LAB_FILE = (
    "Prüfbericht\r\n\r\nProbe;Chlor;Eisen\r\n"
    + "".join(
        f"P{number};{value};0,02\r\n"
        for number, value in enumerate(["<0,05", "0,12", "0,17", "defekt", *["0,63"] * 7])
    )
).encode("cp1252")


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def open_case(page, values):
    page.goto("/risk")
    expect(page.locator("#run-state")).to_have_attribute("data-state", "current")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open file").click()
    chooser.value.set_files(upload("case.toml", MAIN.format(**values).encode()))
    expect(page.locator("#risk-sentence")).to_contain_text(values["place"])


def choose(page, control, option):
    page.locator(control).click()
    page.get_by_role("option", name=option).click()


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=label).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def tank_chance(page):
    """The chance for one reading at the inlet, which is the source's own."""
    return page.locator("#risk-table tbody tr").first.locator("td").nth(2)


def test_from_a_lab_file_to_a_report(page, tmp_path):
    open_case(page, SI)
    page.locator("#lab-upload input").set_input_files(upload("März.csv", LAB_FILE))
    dialog = page.get_by_role("dialog", name="Lab results")
    expect(dialog).to_contain_text("Which column")
    expect(page.locator("#lab-accept")).to_be_disabled()
    choose(page, "#lab-column", "Chlor")
    expect(dialog).to_contain_text("No unit is given")
    choose(page, "#lab-unit", "mg/L")
    expect(page.locator("#lab-facts")).to_contain_text("Results10Below a detection limit1")
    expect(dialog).to_contain_text("not a number: line 7 ('defekt')")
    expect(page.locator("#lab-histogram .bars")).to_have_count(2)
    page.get_by_text("I do not know").click()
    page.get_by_role("button", name="Use as the source").click()

    choose(page, "#risk-preset", "WHO minimum chlorine")
    expect(page.locator("#risk-sentence")).to_contain_text("below 0.2 mg/L")
    expect(tank_chance(page)).to_have_text("30%")
    expect(page.locator("#run-state")).to_have_attribute("data-state", "current")
    sentence = page.locator("#risk-sentence").inner_text()
    page.reload()
    expect(page.locator("#risk-sentence")).to_have_text(sentence)

    with zipfile.ZipFile(download(page, "Figures", tmp_path)) as archive:
        assert len(archive.namelist()) == 12
        assert archive.read("metric-map.png").startswith(b"\x89PNG")
    report = download(page, "Report", tmp_path)
    page.goto("about:blank")
    page.set_content(report.read_text(encoding="utf-8"))
    for text in (
        sentence,
        "10 lab results of Chlor from März.csv, 1 below a detection limit",
        "Source: WHO",
        "Neither chance is a compliance finding",
        "Monte Carlo runs within their sampling error",
        "At least one breach",
        "Flow is steady",
        "203.2 mm",
        cpa_core.__version__,
    ):
        expect(page.locator("body")).to_contain_text(text)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6


def test_us_units_give_the_same_probabilities_as_si(page, tmp_path):
    sentences, columns = [], []
    for values, distance in ((SI, "(1,524 m)"), (US, "(5,000 ft)")):
        open_case(page, values)
        expect(page.locator("#risk-sentence")).to_contain_text(distance)
        sentences.append(page.locator("#risk-sentence").inner_text().replace(distance, ""))
        sheet = openpyxl.load_workbook(download(page, "Results (XLSX)", tmp_path))
        columns.append([cell.value for cell in sheet["Chance of a breach"]["D"][1:]])
    assert sentences[0] == sentences[1]
    assert 0.2 < columns[0][-1] < 0.8
    assert columns[1] == pytest.approx(columns[0], abs=1e-5)


def test_a_pin_outlasts_a_reload_and_meets_a_pasted_what_if(page):
    open_case(page, SI)
    page.get_by_role("button", name="Pin this result").click()
    comparison = page.locator("#risk-comparison")
    expect(comparison).to_contain_text("Pinned.")
    page.get_by_role("button", name="Or paste a column").click()
    page.get_by_label("Pasted results").fill("Chlorine (mg/L)\n1,9\n2,1")
    page.get_by_text("I do not know").click()
    page.get_by_role("button", name="Use as the source").click()
    expect(tank_chance(page)).to_have_text("under 0.1%")
    page.reload()
    expect(comparison).to_contain_text(re.compile(r"One reading, at most\d\d%under 0.1%-\d\d"))
    page.get_by_role("button", name="Go back to the pinned case").click()
    expect(tank_chance(page)).to_have_text("19%")

    page.locator("#risk-limit").fill("0.5")
    expect(page.locator("#risk-limit-error")).to_contain_text("needs a unit")
    page.locator("#risk-limit").fill("0.5 mg/L")
    expect(comparison).to_contain_text("The limits differ")
    expect(tank_chance(page)).to_have_text("50%")
    page.get_by_role("radio", name="Monte Carlo").click()
    expect(page.locator("#run-words")).to_contain_text("Computed by Monte Carlo")
    expect(page.locator("#risk-precision")).to_contain_text("standard error")


def test_an_empty_main_and_an_assumed_hold_are_both_pointed_out(page):
    page.goto("/risk" + to_fragment(tomllib.loads(MAIN.format(**SI)) | {"initial": {}}))
    expect(page.locator("#risk-sentence")).to_contain_text("at least once in the 8 h run is over")
    page.get_by_role("button", name="The main is already in service").click()
    expect(page.get_by_label("Warm-up", exact=True)).to_be_attached()
    # Each of the 32 readings is a breach with a chance near a third, unless the source holds.
    holds = page.locator("#risk-holds tbody tr")
    expect(page.locator("#risk-one-reading")).to_contain_text("throughout")
    expect(holds.first).to_contain_text("15 min (assumed)over 99.9%")
    expect(holds.last).to_contain_text(re.compile(r"7 days[2-5]\d%"))
    page.get_by_placeholder("not given: one step").fill("7 days")
    expect(page.locator("#risk-sentence")).to_contain_text(re.compile(r"run is [2-5]\d%"))
    expect(page.locator("#risk-holds")).to_have_count(0)


def test_markup_in_names_stays_text(page, tmp_path):
    markup = "<i>=A1</i>%{y}"
    open_case(page, SI | {"name": f"../{markup}<img src=//x.test/>", "place": markup})
    expect(page.locator("#risk-map .ytick").last).to_contain_text(markup)
    table = f"{markup} mg/L\n0.4\n<img src=//x.test/>\n".encode()
    page.locator("#lab-upload input").set_input_files(upload(f"{markup}.csv", table))
    expect(page.locator("#lab-facts")).to_contain_text(markup)
    page.get_by_text("I do not know").click()
    page.get_by_role("button", name="Use as the source").click()
    expect(tank_chance(page)).to_have_text("under 0.1%")

    report = download(page, "Report", tmp_path)
    assert report.name == "i-a1-i-y-img-src-x-test-report.html"
    page.goto("about:blank")
    page.set_content(report.read_text(encoding="utf-8"))
    expect(page.locator("h1")).to_contain_text(markup)
    assert page.locator("i, script, img:not([src^='data:'])").count() == 0


def test_a_file_past_the_limit_is_refused(page):
    page.goto("/risk")
    page.locator("#lab-upload input").set_input_files(upload("huge.csv", b"1\n" * 10_000_001))
    expect(page.locator("#lab-message")).to_contain_text("larger than 20 MB")
    page.keyboard.press("Escape")
    expect(page.locator("#lab-dialog")).to_be_hidden()
