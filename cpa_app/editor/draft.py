"""The case being edited, as the browser's tab keeps it over a reload."""

import contextlib
import copy
from dataclasses import asdict, dataclass, field
from typing import Any

from cpa_app.editor.paths import UNREAD, Document, get, put, source_paths, take
from cpa_app.session.documents import document_of, network_of, with_file
from cpa_core.model.chemistry.kinetics import RATE, Chemistry
from cpa_core.scenario import Scenario
from cpa_core.scenario.files import example_names, load_example
from cpa_core.scenario.network_chemistry import WITHOUT_SOURCES, read_substance
from cpa_core.scenario.network_tables import source_unit
from cpa_core.scenario.scenario import read_main_chemistry
from cpa_core.support.errors import InputError
from cpa_core.support.fields import Fields
from cpa_core.support.units import WALL_UNIT, WATER_UNIT

FORMAT = 1
DOSABLE, ON_THE_WALL, DERIVED, TRACER = "dosable", "wall", "derived", "tracer"
_OPTIONAL = ("roles", "usual_levels", "constants", "complication")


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
    roles: dict[str, str] = field(default_factory=dict)
    usual_levels: dict[str, float] = field(default_factory=dict)
    """Of each species, where the case gives none."""
    constants: list[str] = field(default_factory=list)
    """The names in `chemistry.parameters`, when that could last be read."""
    complication: str = ""
    """What kept the last valid case from the automaton, whose settings then lie idle."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        """Start from a scenario."""
        draft = cls(document_of(scenario), document_of(scenario), {})
        draft._describe(scenario.chemistry)
        draft.constants = list(get(draft.document, "chemistry.parameters", {}))
        return draft

    @classmethod
    def restore(cls, saved: Any) -> "Draft":
        """Read what `save` wrote; without that, start from the first worked example."""
        if isinstance(saved, dict) and saved.get("format") == FORMAT:
            with contextlib.suppress(TypeError, ValueError, KeyError):
                parts = copy.deepcopy(saved)
                tables: dict[str, Any] = {
                    key: dict(parts[key]) for key in ("document", "valid", "species", "shelf")
                }
                rest: dict[str, Any] = {key: parts[key] for key in _OPTIONAL if key in parts}
                return cls(previous=parts["previous"], **rest, **tables)
        return cls.of(load_example(example_names()[0]))

    def save(self) -> dict[str, Any]:
        """Return the draft as JSON."""
        return {"format": FORMAT, **asdict(self)}

    def replaced_by(self, other: "Draft") -> "Draft":
        """Return `other`, from which Undo leads back here."""
        other.valid, other.previous = self.valid, self.save() | {"previous": None}
        return other

    def unshelve(self, *starts: str) -> dict[str, Any]:
        """Take from the shelf all whose names start so."""
        return {key: self.shelf.pop(key) for key in list(self.shelf) if key.startswith(starts)}

    def swap(self, names: tuple[str, str], paths: tuple[str, ...], fresh: Document) -> None:
        """Shelve what `paths` hold under the old name; bring back the new name's, or `fresh`."""
        self.shelf[names[0]] = {path: take(self.document, path) for path in paths}
        for path, value in self.shelf.pop(names[1], fresh).items():
            put(self.document, path, value)

    def role(self, species: str) -> str:
        """Return whether a species is dosable, on the wall, derived from others, or a tracer."""
        return self.roles.get(
            species, ON_THE_WALL if self.species[species] == WALL_UNIT else DOSABLE
        )

    @property
    def dosable(self) -> list[str]:
        """The species that a source can bring. It brings the first unless it names one."""
        return [name for name in self.species if self.role(name) == DOSABLE]

    def species_at(self, path: str) -> str:
        """Return the species of the source or event at `path`."""
        named = get(self.document, f"{path.partition('.events')[0]}.species")
        return named or next(iter(self.dosable), "")

    def source_unit(self, path: str) -> str:
        """Return the unit of the source or event at `path`."""
        kind = get(self.document, f"{path.partition('.events')[0]}.type", "")
        return source_unit(self.species.get(self.species_at(path), WATER_UNIT), kind)

    def usual_level(self, species: str) -> str:
        """Return a species' level where the case gives none, as a quantity."""
        return f"{self.usual_levels.get(species, 0):.6g} {self.species[species]}"

    def read_chemistry(self) -> Chemistry:
        """Return the document's chemistry, or raise its mistake."""
        top = Fields(with_file(self.document, "chemistry"), "")
        if network := network_of(self.document):
            return read_substance(top, network).chemistry
        return read_main_chemistry(top.table("chemistry"))[0]

    def follow_species(self) -> None:
        """After a change of equations, rename or drop the settings that name a species."""
        if isinstance(given := get(self.document, "chemistry.parameters", {}), dict):
            self.constants = self.constants if UNREAD in given else list(given)
        old = self.species
        try:
            self._describe(self.read_chemistry())
        except InputError:
            return
        if list(old.items()) != list(self.species.items()):
            self._rename(old)

    def _describe(self, chemistry: Chemistry) -> None:
        def role(name: str, equation: str) -> str:
            if chemistry.model in WITHOUT_SOURCES:
                return TRACER
            if name in chemistry.dosable:
                return DOSABLE
            return ON_THE_WALL if equation == RATE else DERIVED

        names = chemistry.species
        self.species = dict(zip(names, chemistry.units, strict=True))
        self.usual_levels = dict(zip(names, chemistry.usual_levels, strict=False))
        equations = zip(names, chemistry.in_pipes, strict=True)
        self.roles = {name: role(name, each.kind) for name, each in equations}

    def _rename(self, old: dict[str, str]) -> None:
        document, new = self.document, self.species
        renamed = {
            before: after
            for before, after in zip(old, new, strict=False)
            if old[before] == new[after] and before not in new and after not in old
        }
        renamed |= {name: name for name in old if new.get(name) == old[name]}
        # A source whose species has gone is left to be marked: it must not pass to another.
        for path in (f"{source}.species" for source in source_paths(document)):
            if (name := get(document, path)) in renamed:
                put(document, path, renamed[name])
        for table in ("initial", "automaton.ranges", "source.background"):
            taken = self.species_at("source") if table == "source.background" else None
            for name, value in (take(document, table) or {}).items():
                if renamed.get(name, taken) != taken:
                    put(document, f"{table}.{renamed[name]}", value)
        if (limited := get(document, "risk.species", next(iter(old)))) not in renamed:
            put(document, "risk", None)
        elif get(document, "risk") and (
            get(document, "risk.species") or renamed[limited] != next(iter(new))
        ):
            put(document, "risk.species", renamed[limited])
        if pair := [renamed.get(name) for name in get(document, "run.pair", [])]:
            put(document, "run.pair", pair if all(pair) else None)
        if len(old) != len(new):
            put(document, "automaton.resolution", None)
