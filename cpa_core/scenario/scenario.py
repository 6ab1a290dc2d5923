"""A scenario: everything that one run needs, checked once and then immutable."""

import copy
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import tomli_w

from cpa_core.model.chemistry.built_in import MODELS
from cpa_core.model.chemistry.kinetics import FORMULA, MSX, Chemistry
from cpa_core.model.chemistry.msx import msx_on_a_main, names_a_file
from cpa_core.model.chemistry.reading import read_chemistry
from cpa_core.model.distributions import Constant, Distribution, read_law
from cpa_core.model.main import Main, read_main
from cpa_core.model.network.supply import Supply
from cpa_core.model.source import Source, read_inlet
from cpa_core.scenario.document import assign, parse_toml
from cpa_core.scenario.doubts import level_doubts, node_doubts, parameter_doubts, pipe_doubts
from cpa_core.scenario.network_chemistry import read_substance
from cpa_core.scenario.network_tables import (
    read_layout,
    read_supply,
    run_with_defaults,
    supply_notes,
)
from cpa_core.scenario.settings import (
    AutomatonSettings,
    DisplaySettings,
    RiskSettings,
    read_automaton,
    read_display,
    read_pair,
    read_risk,
)
from cpa_core.scenario.timing import (
    ENGINES,
    is_in_service,
    read_timing,
    read_warm_up,
    require_within_limits,
    whole_steps,
)
from cpa_core.support.documents import require_modest
from cpa_core.support.errors import quoted
from cpa_core.support.fields import Fields

FORMAT = 1
_TABLES = ("pipe", "chemistry", "source", "initial", "run", "automaton", "risk", "display")
_OF_A_NETWORK = {"pipe": "network", "source": "sources"}
_NO_MAIN, _NO_SOURCE = Main((), (), ()), Source(Constant(0.0), 1.0, ())


@dataclass(frozen=True)
class Scenario:
    """A main or a network, its chemistry and sources, and how to run them: checked, immutable.

    Get one from `load_scenario`, `from_dict` or `from_toml`, and change it with `replace`.

    Attributes:
        name: Its title; may be empty.
        description: Free text; may be empty.
        pipe: The main: its segments and report locations, in metres and minutes.
        chemistry: The species, their units and how they react.
        source: The law of the water at the inlet, its hold and its events.
        initial: One law for each species, in its unit; each is drawn once for the whole main.
        step_min: The step, in minutes.
        steps: The number of steps that are simulated: duration / step rounded up, and the warm-up.
        automaton: The settings of `[automaton]`.
        risk: The limit, with its species, side and level of concern; None if there is none.
        display: The units of pages and reports.
        notes: Sizes that look like a slip in the unit, and the code page assumed for the file.
        warm_up_steps: Those of `steps` that come before time 0.
        report_stride: The steps from one kept reading to the next.
        engine: "auto", or the engine that `[run]` asks for.
        network: The network with its sources and report nodes; None for a main. Where there is one,
            `pipe` has no segments and `source` is a constant 0.
        pair: The positions of the one or two species whose joint law a result keeps.
    """

    name: str
    description: str
    pipe: Main
    chemistry: Chemistry
    source: Source
    initial: tuple[Distribution, ...]
    step_min: float
    steps: int
    automaton: AutomatonSettings
    risk: RiskSettings | None
    display: DisplaySettings
    _document: dict[str, Any] = field(repr=False, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    warm_up_steps: int = 0
    report_stride: int = 1
    engine: str = "auto"
    network: Supply | None = None
    pair: tuple[int, ...] = (0,)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Scenario":
        """Check a document, and return its scenario.

        Args:
            document: The keys and tables of a scenario file. Every quantity is text with its unit,
                such as "600 m". For a source of kind "samples", use `load_scenario`.

        Raises:
            InputError: A key is missing, unknown or wrong. `field` is its dotted path.
        """
        require_modest(document, "scenario")
        top = Fields(document, "")
        if (version := top.count("format", 1, 10**6)) > FORMAT:
            raise top.error(
                "format", f"this is format {version}; this release reads {FORMAT}. Upgrade it."
            )
        top.only("format", "name", "description", *_TABLES, *_OF_A_NETWORK.values())
        if "network" in top:
            return _on_a_network(top)
        if "sources" in top:
            raise top.error("sources", "these go with [network]. A main has one [source].")
        pipe = read_main(top.table("pipe", required=True))
        chemistry, notes = read_main_chemistry(top.table("chemistry", required=True))
        for segment in pipe.segments if chemistry.model != MSX else ():
            chemistry.constants(segment)
        timing = read_timing(run := top.table("run", required=True))
        step_min, steps, stride = timing
        source = read_inlet(top.table("source", required=True), chemistry, step_min, steps)
        warm_up = read_warm_up(run, step_min, pipe, chemistry, source)
        if is_in_service(run) and "averaged_over" in (limit := top.table("risk")):
            # The first running mean reaches this far back, and must find the main settled there.
            warm_up += whole_steps(limit, "averaged_over", step_min) - 1
        require_within_limits(run, timing, warm_up, pipe, pipe_doubts(pipe))
        scenario = cls(
            name=top.text("name", ""),
            description=top.text("description", ""),
            pipe=pipe,
            chemistry=chemistry,
            source=source.delayed(warm_up),
            initial=_read_initial(top.table("initial"), chemistry),
            step_min=step_min,
            steps=warm_up + steps,
            warm_up_steps=warm_up,
            report_stride=stride,
            engine=run.choice("engine", ENGINES, "auto"),
            automaton=read_automaton(top.table("automaton"), chemistry, "automaton" in top),
            risk=read_risk(top.table("risk"), chemistry, step_min, warm_up + steps),
            display=read_display(top.table("display")),
            pair=read_pair(run, chemistry.species),
            _document=json.loads(json.dumps(document, default=dict)),
        )
        return with_notes(
            scenario,
            *notes,
            *pipe_doubts(pipe),
            *parameter_doubts(chemistry, top.table("chemistry").table("parameters")),
            *level_doubts(chemistry, scenario.source, scenario.initial, scenario.risk),
        )

    @classmethod
    def from_toml(cls, content: str | bytes) -> "Scenario":
        """Check the content of a scenario file as `from_dict` does, and return its scenario.

        Args:
            content: TOML, as text or as bytes in UTF-8, UTF-16 or a Windows code page: at most 1
                MB.
        """
        document, notes = parse_toml(content)
        return with_notes(cls.from_dict(document), *notes)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the document, with every quantity as the user wrote it."""
        return copy.deepcopy(self._document)

    def to_toml(self) -> str:
        """Return the document as the text of a scenario file."""
        return tomli_w.dumps(self._document)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with some values changed, checked as by `from_dict`.

        Args:
            changes: New values by dotted path; None removes a key. Rows of a list count from 1:
                `{"pipe.segments.2.flow": "3 L/s"}`.
        """
        document = self.to_dict()
        for path, value in changes.items():
            assign(document, path, value)
        return Scenario.from_dict(document)

    def __hash__(self) -> int:
        # Equal scenarios agree in these, and hashing every operation of the chemistry is slow.
        return hash((self.name, self.source, self.steps, self.pipe.segments, self.automaton))

    @property
    def key(self) -> str:
        """The SHA-256 of everything in the scenario that determines a result, in hexadecimal."""
        limit = self.risk and self.risk.rule
        parts = (self.pipe, self.chemistry, self.source, self.initial, self.automaton, limit)
        times = (self.step_min, self.steps, self.warm_up_steps, self.report_stride)
        more = (self.engine, self.network, self.pair)
        return hashlib.sha256(repr((*parts, *times, *more)).encode()).hexdigest()

    @property
    def supply(self) -> Supply:
        """`network`, for code that serves only networks."""
        assert self.network
        return self.network

    @property
    def kept_species(self) -> tuple[str, ...]:
        """The species that a result has: on a network, only those in the water."""
        return self.chemistry.in_water if self.network else self.chemistry.species

    @property
    def frames(self) -> np.ndarray:
        """The steps, warm-up included, after which a reading is kept, from time 0 to the end."""
        return np.append(np.arange(self.warm_up_steps, self.steps, self.report_stride), self.steps)

    @property
    def sources(self) -> dict[str, Source]:
        """The scenario's own sources, by their dotted paths."""
        if self.network:
            return {each.path: each.law for each in self.network.sources if each.law}
        return {"source": self.source}

    @property
    def fixed_laws(self) -> dict[str, Distribution]:
        """What a run draws once, by path: initial values, constants, and inlet levels."""
        species = self.chemistry.species
        laws = {f"initial.{name}": law for name, law in zip(species, self.initial, strict=True)}
        laws |= {each.path: each.law for each in self.chemistry.drawn}
        levels = zip(species, self.source.backgrounds, strict=False)
        return laws | {f"source.background.{name}": law for name, law in levels}

    @property
    def uncertain_flows(self) -> tuple[str, ...]:
        """The paths of the inputs that make the flows differ from run to run."""
        if demand := self.network and self.network.demand:
            drawn = {"factor": not isinstance(demand.factor, Constant), "noise": demand.noise > 0}
            return tuple(f"network.demand_{name}" for name in drawn if drawn[name])
        return (self.pipe.flow_factor[0],) if self.pipe.flow_factor else ()

    @property
    def uncertain_inputs(self) -> tuple[str, ...]:
        """The dotted paths of all that is uncertain. These are independent of each other."""
        laws = {path: source.distributions for path, source in self.sources.items()}
        laws |= {path: (law,) for path, law in self.fixed_laws.items()}
        drawn = (path for path in laws if not all(isinstance(law, Constant) for law in laws[path]))
        return (*drawn, *self.uncertain_flows)

    @property
    def is_certain(self) -> bool:
        """Whether nothing is uncertain."""
        return not self.uncertain_inputs

    @property
    def complication(self) -> str:
        """What keeps the scenario from every automaton, in words; empty if nothing does."""
        if self.pipe.flow_factor:
            return "the flow is uncertain"
        if self.network and self.network.demand:
            return "the demand is uncertain" if self.uncertain_flows else "the demand is scaled"
        if self.source.species or not all(isinstance(x, Constant) for x in self.source.backgrounds):
            return (
                self.chemistry.complication or "the inlet has more than the first species' source"
            )
        return self.chemistry.complication

    @property
    def lags(self) -> np.ndarray:
        """(locations,) int64: the travel time from the inlet, rounded to whole steps."""
        return self.pipe.lags(self.step_min)


def read_main_chemistry(table: Fields) -> tuple[Chemistry, list[str]]:
    """Read a main's `[chemistry]`, and return it with notes."""
    return msx_on_a_main(table) if names_a_file(table.values) else (read_chemistry(table), [])


def _on_a_network(top: Fields) -> Scenario:
    for key, instead in _OF_A_NETWORK.items():
        if key in top:
            raise top.error(key, f"a network has {quoted(instead)} in its place.")
    for key in (automaton := top.table("automaton")).values:
        raise automaton.error(key, "applies only to a main. Leave it out.")
    network = read_layout(top.table("network"))
    substance = read_substance(top, network)
    run, assumed = run_with_defaults(top.table("run"), network)
    chemistry, timing = substance.chemistry, read_timing(run)
    warm_up = read_warm_up(run, timing.step_min, _NO_MAIN, chemistry, _NO_SOURCE)
    supply = read_supply(top, network, substance, timing, warm_up)
    initial = _read_initial(top.table("initial"), chemistry)
    risk = read_risk(top.table("risk"), chemistry, timing.step_min, warm_up + timing.steps)
    is_clean = not initial[0].high and not supply.initial
    notes = [*substance.notes, *assumed, *supply_notes(supply, chemistry, is_clean)]
    if chemistry.model in MODELS:
        notes += parameter_doubts(chemistry, top.table("chemistry").table("parameters"))
    notes += node_doubts(chemistry, supply, risk)
    return Scenario(
        name=top.text("name", ""),
        description=top.text("description", ""),
        pipe=_NO_MAIN,
        chemistry=chemistry,
        source=_NO_SOURCE,
        initial=initial,
        step_min=timing.step_min,
        steps=warm_up + timing.steps,
        warm_up_steps=warm_up,
        report_stride=timing.stride,
        engine=run.choice("engine", ENGINES, "auto"),
        automaton=read_automaton(automaton, chemistry, "automaton" in top),
        risk=risk,
        display=read_display(top.table("display")),
        network=supply,
        pair=read_pair(run, chemistry.in_water),
        notes=tuple(notes),
        _document=json.loads(json.dumps(top.values, default=dict)),
    )


def with_notes(scenario: Scenario, *notes: str) -> Scenario:
    """Return a scenario with more notes."""
    return replace(scenario, notes=(*scenario.notes, *notes))


def _read_initial(table: Fields, chemistry: Chemistry) -> tuple[Distribution, ...]:
    table.only(*chemistry.species)
    for name, equation in zip(chemistry.species, chemistry.in_pipes, strict=True):
        if name in table and equation.kind == FORMULA and name not in chemistry.dosable:
            raise table.error(name, "it follows from other species, so it has no value of its own.")
    return tuple(
        read_law(table, name, chemistry.unit(name), chemistry.usual_level(name))
        for name in chemistry.species
    )
