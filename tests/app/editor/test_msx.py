"""An EPANET-MSX file in the editor: opened in any order, edited, saved and linked."""

import json
import shutil

import pytest

from cpa_app.editor.draft import Draft
from cpa_app.editor.lab_import import places_for
from cpa_app.editor.picture import source_picture
from cpa_app.session import links
from cpa_app.session.documents import scenario_of
from tests.helpers import networks
from tests.helpers.small_msx import MSX
from tests.helpers.small_network import NETWORK
from tests.helpers.tab import Tab

pytestmark = pytest.mark.usefixtures("empty_cache")
LAB = {"kind": "classes", "unit": "mg/L", "edges": [0, 0.1, 0.2], "weights": [1, 1]}


def opened():
    return Tab().open_file("small.inp", NETWORK, with_msx=("iron.msx", MSX))


def test_the_files_open_together_or_in_either_order():
    together = opened()
    assert "5 species (CL2, FE2, FE3, ALK, FEtot), 3 constants, 1 source" in together.message
    assert scenario_of(together.case).chemistry.model == "msx"
    after = Tab().open_file("small.inp", NETWORK).open_file("iron.msx", MSX)
    before = Tab().open_file("iron.msx", MSX).open_file("small.inp", NETWORK)
    assert together.case == after.case == before.case
    assert together.send("undo").case == Tab().case


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_any_encoding_gives_the_constants_with_their_remarks(encoding):
    tab = Tab().open_file("iron.msx", MSX.encode(encoding))
    assert tab.control("chemistry.parameters.Kb").placeholder == "0.2"
    assert "Decay of the résidu" in str(tab.parts["chemistry"])


def test_a_file_for_another_network_changes_nothing_and_waits_for_its_own():
    tab = Tab().open_file("loops.inp", networks.loops()).send("add", path="sources", node="R")
    before = tab.case
    assert 'the network has no node "Lake"' in tab.open_file("iron.msx", MSX).message
    assert tab.saved["document"] == tab.case == before
    assert tab.open_file("small.inp", NETWORK).case == opened().case


def test_a_faulty_file_names_its_line_and_lets_its_network_open():
    faulty = MSX.replace("-Kb*CL2", "-Kc2*CL2")
    tab = Tab().open_file("iron.msx", faulty)
    assert "line 17" in tab.message.lower()
    assert tab.case == Tab().case
    tab.open_file("small.inp", NETWORK, with_msx=("iron.msx", faulty))
    assert "line 17" in tab.message.lower()
    assert tab.case == Tab().open_file("small.inp", NETWORK).case


def test_a_file_that_names_nodes_does_not_follow_to_another_network_unasked():
    tab = opened().open_file("other.inp", NETWORK)
    assert "chemistry" not in tab.case
    assert "left behind" in tab.message


def test_a_revised_file_keeps_what_was_entered():
    tab = opened().press("Make Kb uncertain").press("Give a distribution to FE2 at Lake")
    before = tab.case
    tab.open_file("iron2.msx", MSX.replace("Ko 1.5", "Ko 2.5"))
    assert tab.control("chemistry.parameters.Ko").placeholder == "2.5"
    assert tab.case["sources"] == before["sources"]
    assert tab.case["chemistry"]["parameters"] == before["chemistry"]["parameters"]


@pytest.mark.parametrize("is_network", [False, True])
def test_the_picker_leaves_the_file_and_comes_back(is_network):
    tab = Tab()
    if is_network:
        tab.open_file("small.inp", NETWORK).send("add", path="sources", node="Lake")
    first, model = tab.case, tab.control("chemistry.model").value
    tab.open_file("iron.msx", MSX).set("chemistry.parameters.Ko", "3").set("initial.ALK", "1")
    if is_network:
        tab.press("Give a distribution to FE2 at Lake")
    with_file = tab.case
    back = tab.set("chemistry.model", model).case
    for key in ("chemistry", "source", "sources", "initial", "risk"):
        assert back.get(key) == first.get(key)
    assert tab.set("chemistry.model", "custom").problem is None
    assert tab.set("chemistry.model", "msx").case == with_file


def test_a_saved_case_with_a_file_can_take_a_shipped_model():
    saved = Tab().open_file("iron.msx", MSX).send("download").last["download"]["content"]
    assert Tab().open_file("case.toml", saved).set("chemistry.model", "lead").problem is None


def test_the_browser_holds_no_text_and_files_and_links_hold_all_of_it(empty_cache):
    tab = opened().press("Make Kb uncertain")
    assert "Oxidation" not in json.dumps([tab.saved, tab.case])
    case, saved = tab.case, tab.send("download").last["download"]["content"]
    fragment = links.to_fragment(scenario_of(case).to_dict())
    assert fragment in tab.send("link").message
    shutil.rmtree(empty_cache / "networks")
    tab = Tab(tab.saved)
    assert 'Open "small.inp" again' in tab.problem["cause"]
    assert 'Open "iron.msx" again' in tab.open_file("small.inp", NETWORK).problem["cause"]
    assert tab.open_file("iron.msx", MSX).problem is None
    assert tab.case == case
    assert tab.control("chemistry.parameters.Kb.median").value == "0.2"
    assert Tab().open_file("case.toml", saved).case == case
    assert Tab().send("open-link", fragment=fragment).case == case


def test_a_long_file_is_too_large_for_a_link_and_has_its_constants_typed():
    more = "".join(f"CONSTANT c{n} {n} ;{n**57:x}\n" for n in range(490))
    tab = Tab().open_file("long.msx", MSX.replace("[PIPES]", f"{more}[PIPES]"))
    tab.set("chemistry.parameters", "Kb = 0.4").press("Make Kb uncertain")
    assert scenario_of(tab.case).uncertain_inputs == ("source", "chemistry.parameters.Kb")
    assert "too large for a link" in tab.send("link").message


def test_a_scenario_that_only_names_its_file_opens_after_it():
    document = {"format": 1, "network": {"file": "small.inp"}, "chemistry": {"file": "/a/iron.msx"}}
    assert (
        "does not hold its chemistry"
        in Tab().open_file("small.inp", NETWORK).open(document).message
    )
    assert scenario_of(opened().open(document).case).chemistry.model == "msx"


def test_the_files_sources_are_listed_and_start_a_distribution_in_their_unit():
    tab = opened()
    for words in ("50 µg/L, from the file", "2 mmol/L", "0.9 mg/L, as a setpoint source"):
        assert words in str(tab.parts["source"])
    tab.press("Give a distribution to FE2 at Lake").press("Give a distribution to CL2 at B")
    law = {"kind": "uniform", "low": "40 ug/L", "high": "60 ug/L"}
    assert (
        tab.case["sources"][0] == {"node": "Lake", "type": "concentration", "species": "FE2"} | law
    )
    assert tab.case["sources"][1]["type"] == "setpoint"
    picture = source_picture(Draft.restore(tab.saved))
    assert picture["layout"]["xaxis"]["title"]["text"] == "FE2 (µg/L)"
    assert [max(trace["x"]) for trace in picture["data"]] == [60, 1.08]
    assert tab.set("sources.1.species", "ALK").case["sources"][0]["high"] == "2.4 mmol/L"
    assert tab.set("sources.1.kind", "normal").problem is None


def test_lab_results_are_converted_to_a_mass_and_refused_for_moles():
    tab = opened().send("lab", source=LAB | {"node": "Lake", "species": "FE2"})
    assert scenario_of(tab.case).sources["sources.1"].high == 200
    before = tab.case
    assert "mmol/L" in tab.send("lab", source=LAB | {"node": "Lake", "species": "ALK"}).message
    assert tab.case == before
    assert [each["value"] for each in places_for(before)[1] if each["disabled"]] == ["ALK"]


def test_a_main_takes_the_files_inlet_and_any_species_as_its_source():
    tab = Tab().open_file("iron.msx", MSX)
    source = tab.case["source"]
    assert (source["species"], source["high"]) == ("FE2", "60 ug/L")
    assert source["background"] == {"CL2": "1.2 mg/L"}
    assert tab.control("source.background.ALK").placeholder == "2 mmol/L"
    other = tab.set("source.species", "CL2").case["source"]
    assert (other["high"], other["background"]) == ("1.44 mg/L", {"FE2": "50 ug/L"})
    assert tab.set("source.species", "FE2").case["source"] == source
    tab.send("lab", source=LAB | {"species": "FE3"})
    assert scenario_of(tab.case).source.species == 2
