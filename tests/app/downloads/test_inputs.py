"""The inputs as the report and the workbook state them."""

from types import SimpleNamespace

import pytest

from cpa_app.downloads.inputs import assumptions, input_tables
from cpa_app.ui.display import Display
from cpa_core import load_example
from tests.helpers.small_msx import MSX
from tests.helpers.small_network import NETWORK, small_network

SPREAD = {"kind": "lognormal", "median": 1, "geometric_sd": 1.5}
IN_WORDS = "Log-normal with median 1 and geometric deviation 1.5"


def told(scenario):
    result = SimpleNamespace(times_h=[0, 1], runs=10)
    case = SimpleNamespace(scenario=scenario, result=result, display=Display(scenario))
    rows = (row for table in input_tables(case).values() for row in table.rows)
    return {row[0]: row[-1] for row in rows}, " ".join(assumptions(case))


def test_an_msx_network_states_its_file_constants_species_and_demand():
    rows, assumed = told(
        small_network().replace(
            {
                "chemistry": {"file": "iron.msx", "content": MSX, "parameters": {"Ko": SPREAD}},
                "sources": [
                    {"node": "Lake", "species": "ALK", "kind": "uniform", "low": 1, "high": 3}
                ],
                "network.demand_factor": SPREAD,
                "network.demand_noise": 0.2,
            }
        )
    )
    assert rows["EPANET-MSX file"] == "iron.msx: Oxidation by a residual"
    assert rows["Ko"] == f"{IN_WORDS}, in place of the file's 1.5"
    assert rows["Lake, ALK: Distribution"] == "Uniform from 1 mmol/L to 3 mmol/L"
    assert rows["Sources taken from the .msx file"] == "B, CL2"
    assert rows["Factor on every demand"] == IN_WORDS
    assert "0.2" in rows["Each junction's own factor on its demand"]
    assert "Initial FEtot" not in rows
    assert "the source of ALK at Lake; Ko; the overall demand" in assumed


def test_a_main_states_its_flow_and_the_levels_that_it_takes_by_default():
    changes = {
        "chemistry": {"content": MSX},
        "pipe.flow_factor": SPREAD,
        "initial": None,
        "risk": None,
    }
    rows, assumed = told(load_example("paper").replace(changes))
    assert rows["Factor on all flows"] == IN_WORDS
    assert rows["Inlet ALK"] == rows["Initial ALK"] == "2 mmol/L (default)"
    assert "the flow" in assumed


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"network.bulk_factor": SPREAD},
            {
                "Decay in the water": "0.3 /day",
                "Factor on those in the water and in tanks": IN_WORDS,
            },
        ),
        (
            {"chemistry": {"model": "chlorine", "parameters": {"bulk_decay": "0.7 /day"}}},
            {"Decay in the water": "0.7 /day"},
        ),
    ],
)
def test_a_networks_decay_is_stated_as_it_ran(changes, expected):
    reacting = NETWORK.replace("[END]", "[REACTIONS]\nGLOBAL BULK -0.3\n[END]")
    assert told(small_network(reacting).replace(changes))[0].items() >= expected.items()
