"""A browser's tab, as the editor's callback sees it."""

import base64
import json

import tomli_w
from dash import no_update

from cpa_app.editor.paths import get
from cpa_app.editor.wiring import respond


def _upload(name, text):
    content = text if isinstance(text, bytes) else text.encode()
    return {"name": name, "content": base64.b64encode(content).decode()}


class Tab:
    """Holds what a browser's tab holds: the drawn controls and the saved draft."""

    def __init__(self, saved=None):
        self.saved, self.parts, self.case = saved, {}, None
        self.send()

    def drawn(self):
        return [
            each for part in self.parts.values() for top in part for each in (top, *top._traverse())
        ]

    def controls(self):
        found = self.drawn()
        return [each for each in found if get(getattr(each, "id", None), "type") == "case-field"]

    def control(self, path):
        return next(each for each in self.controls() if each.id["path"] == path)

    def send(self, do="edit", **order):
        values = [(each.id["path"], each.id["codec"], each.value) for each in self.controls()]
        self.last = respond({"do": do, "serial": 1, **order}, values, self.saved)
        self.saved = json.loads(json.dumps(self.last["saved"], allow_nan=False))
        self.parts |= {
            name: part for name, part in self.last["parts"].items() if part is not no_update
        }
        self.case = self.last.get("case", self.case)
        self.problem = self.last["reply"]["problem"]
        return self

    def set(self, path, value):
        self.control(path).value = value
        return self.send()

    def open(self, document):
        return self.open_file("case.toml", tomli_w.dumps(document))

    def open_file(self, name, text, with_msx=None):
        kind = {"inp": "network", "msx": "chemistry"}.get(name[-3:], "scenario")
        chemistry = with_msx and _upload(*with_msx)
        return self.send("open-file", kind=kind, chemistry=chemistry, **_upload(name, text))

    def press(self, label):
        """Press the button that a screen reader calls so."""
        named = (each for each in self.drawn() if getattr(each, "aria-label", None) == label)
        return self.send(**json.loads(getattr(next(named), "data-order")))

    @property
    def message(self):
        return str(self.last["message"])
