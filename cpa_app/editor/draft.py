"""The case being edited, as the browser's tab keeps it over a reload."""

import contextlib
import copy
from dataclasses import asdict, dataclass, field
from typing import Any

from cpa_app.editor.paths import Document, get, put, take
from cpa_app.session.documents import document_of, network_of
from cpa_core.model.chemistry.reading import read_chemistry
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_names, load_example
from cpa_core.scenario.network_chemistry import read_substance
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields

FORMAT = 1


@dataclass
class Draft:
    """What the form holds, right or wrong, and what it has set aside."""

    document: Document
    valid: Document
    """The last document that could be run."""
    species: dict[str, str]
    """The unit of each species, from the last chemistry that could be read."""
    shelf: dict[str, Any] = field(default_factory=dict)
    """What a choice hid, such as class weights under a normal law; choosing back restores it."""
    previous: dict[str, Any] | None = None
    """The draft before it was replaced, for Undo."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        """Start from a scenario."""
        species = dict(zip(scenario.chemistry.species, scenario.chemistry.units, strict=True))
        return cls(document_of(scenario), document_of(scenario), species)

    @classmethod
    def restore(cls, saved: Any) -> "Draft":
        """Read what `save` wrote; without that, start from the first worked example."""
        if isinstance(saved, dict) and saved.get("format") == FORMAT:
            with contextlib.suppress(TypeError, ValueError, KeyError):
                parts = copy.deepcopy(saved)
                tables = (dict(parts[key]) for key in ("document", "valid", "species", "shelf"))
                return cls(*tables, parts["previous"])  # type: ignore[call-arg, arg-type]
        return cls.of(load_example(example_names()[0]))

    def save(self) -> dict[str, Any]:
        """Return the draft as JSON."""
        return {"format": FORMAT, **asdict(self)}

    def replaced_by(self, other: "Draft") -> "Draft":
        """Return `other`, from which Undo leads back here."""
        other.valid, other.previous = self.valid, self.save() | {"previous": None}
        return other

    def follow_species(self) -> None:
        """After a change of equations, rename or drop the settings that name a species."""
        try:
            if network := network_of(self.document):
                chemistry = read_substance(Fields(self.document, ""), network).chemistry
            else:
                chemistry = read_chemistry(Fields(self.document.get("chemistry"), "chemistry"))
        except InputError:
            return
        old, new = self.species, dict(zip(chemistry.species, chemistry.units, strict=True))
        if list(old.items()) == list(new.items()):
            return
        renamed = {
            before: after
            for before, after in zip(old, new, strict=False)
            if old[before] == new[after] and before not in new and after not in old
        }
        renamed |= {name: name for name in old if new.get(name) == old[name]}
        for table in ("initial", "automaton.ranges", "source.background"):
            for name, value in (take(self.document, table) or {}).items():
                is_source = table == "source.background" and renamed.get(name) == next(iter(new))
                if name in renamed and not is_source:
                    put(self.document, f"{table}.{renamed[name]}", value)
        if (limited := get(self.document, "risk.species", next(iter(old)))) not in renamed:
            put(self.document, "risk", None)
        elif get(self.document, "risk") and (
            get(self.document, "risk.species") or renamed[limited] != next(iter(new))
        ):
            put(self.document, "risk.species", renamed[limited])
        if len(old) != len(new):
            put(self.document, "automaton.resolution", None)
        self.species = new
