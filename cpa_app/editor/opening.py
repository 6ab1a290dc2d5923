"""Opening another case: a scenario file, an EPANET file, a link, or a new main."""

import base64
from pathlib import PurePath
from typing import Any

import numpy as np

from cpa_app.editor.draft import Draft
from cpa_app.editor.models import msx_table
from cpa_app.editor.msx_opening import WAITING
from cpa_app.editor.paths import Document, get
from cpa_app.session import links
from cpa_app.session.documents import file_text
from cpa_app.ui.network_layout import has_coordinates
from cpa_app.ui.wording import counted
from cpa_core.model.network.network import JUNCTION, RESERVOIR, TANK
from cpa_core.risk.sentences import hours_text
from cpa_core.scenario import Scenario
from cpa_core.scenario.document import parse_toml
from cpa_core.scenario.scenario import with_notes
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.text import decode_with_encoding, encoding_notes

OWN_NAMES = {False: "My main", True: "My network"}
NEW_MAIN: Document = {
    "format": 1,
    "name": OWN_NAMES[False],
    "pipe": {"length": "2 km", "diameter": "200 mm", "flow": "10 L/s", "report_every": "500 m"},
    "chemistry": {"model": "chlorine"},
    "source": {"kind": "normal", "mean": "0.5 mg/L", "sd": "0.1 mg/L"},
    "run": {"duration": "7 days", "step": "30 min", "warm_up": "auto"},
}


def opened_scenario(order: dict[str, Any], current: Draft) -> Scenario:
    """Return what an order opens. The browser has told a file's `kind` by its content."""
    if order["do"] == "open-link":
        return Scenario.from_dict(links.from_fragment(order["fragment"]))
    content = base64.b64decode(order["content"])
    if order.get("kind") == "network":
        return _network(order["name"], content)
    document, notes = parse_toml(content)
    at_hand = {
        "network": [current.document.get("network")],
        "chemistry": [current.shelf.get(WAITING), msx_table(current)],
    }
    for part, tables in at_hand.items():
        if (name := get(document, f"{part}.file")) and not get(document, f"{part}.content"):
            wanted = PurePath(str(name).replace("\\", "/")).name
            if not (same := [table for table in tables if get(table, "file") == wanted]):
                cause = f"it does not hold its {part}. Open {quoted(name)} first, then this file."
                raise InputError("", cause)
            document[part]["content"] = file_text({part: same[0]}, part)
    return with_notes(Scenario.from_dict(document), *notes)


def _network(name: str, content: bytes) -> Scenario:
    text, encoding = decode_with_encoding(content, "network.file")
    document = {
        "format": 1,
        "name": PurePath(name).stem,
        "network": {"file": name, "content": text},
    }
    scenario = Scenario.from_dict(document)
    if scenario.supply.layout.length_unit_m != 1:
        scenario = scenario.replace({"display.units": "US"})
    return with_notes(scenario, *encoding_notes(encoding))


def findings(scenario: Scenario) -> list[str]:
    """Return what was found in a network's file; nothing for a main."""
    if not scenario.network:
        return []
    layout, count = scenario.network.layout, np.bincount(scenario.supply.layout.node_kinds, None, 3)
    kinds = {"junction": count[JUNCTION], "reservoir": count[RESERVOIR], "tank": count[TANK]}
    kinds["link"] = len(layout.link_names)
    parts = ", ".join(counted(number, kind) for kind, number in kinds.items())
    steps, species = scenario.steps - scenario.warm_up_steps, scenario.chemistry.species
    followed = species[0] if len(species) == 1 else f"{len(species)} species"
    found = [
        f"The network has {parts}. The case follows {followed} for "
        f"{hours_text(steps * scenario.step_min / 60)}, in steps of "
        f"{hours_text(scenario.step_min / 60)}."
    ]
    if scenario.is_certain:
        found.append("Nothing is uncertain yet: give a source a distribution or lab results.")
    if not has_coordinates(layout):
        found.append("It has no coordinates, so the map is laid out from its links.")
    return found
