"""What enters the main: an uncertain concentration that is constant during each step."""

from dataclasses import dataclass, replace

import numpy as np

from cpa_core.model.chemistry.kinetics import Chemistry
from cpa_core.model.distributions import Constant, Distribution, read_distribution, read_law
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_EVENTS


@dataclass(frozen=True)
class Event:
    """Steps `first_step` up to but not including `end_step`, when the source has another law."""

    name: str
    first_step: int
    end_step: int
    distribution: Distribution


@dataclass(frozen=True)
class Source:
    """The law of one species at the inlet."""

    distribution: Distribution
    redraw: float
    """The probability of a new draw at each step: step / mean hold."""
    events: tuple[Event, ...]
    notes: tuple[str, ...] = ()
    hold_is_assumed: bool = False
    """Whether it is uncertain, and the scenario does not say how long it keeps a value."""
    species: int = 0
    backgrounds: tuple[Distribution, ...] = ()
    """On a main, the inlet level of each species in the water, drawn once a run; its own is 0."""

    @property
    def background(self) -> float:
        """The top of the second species' inlet level."""
        return self.backgrounds[1].high if len(self.backgrounds) > 1 else 0.0

    @property
    def distributions(self) -> tuple[Distribution, ...]:
        """The usual law, then each event's."""
        return (self.distribution, *(event.distribution for event in self.events))

    @property
    def high(self) -> float:
        """The top of the source's range."""
        return max(distribution.high for distribution in self.distributions)

    def delayed(self, steps: int) -> "Source":
        """Return the source with its events so many steps later."""
        events = (
            replace(each, first_step=each.first_step + steps, end_step=each.end_step + steps)
            for each in self.events
        )
        return replace(self, events=tuple(events))

    def phases(self, steps: int) -> np.ndarray:
        """Return, for each step, which of `distributions` holds."""
        phases = np.zeros(steps, np.int64)
        for number, event in enumerate(self.events, start=1):
            phases[event.first_step : event.end_step] = number
        return phases

    def redraws(self, steps: int) -> np.ndarray:
        """Return each step's probability of a new draw; it is 1 whenever the law changes."""
        return np.where(np.diff(self.phases(steps), prepend=-1) != 0, 1.0, self.redraw)

    def draw(self, steps: int, paths: int, random: np.random.Generator) -> np.ndarray:
        """Return (steps, paths) random inlet concentrations."""
        levels = random.random((steps, paths))
        if self.redraw < 1:
            fresh = random.random((steps, paths), np.float32) < self.redraws(steps)[:, None]
            latest = np.maximum.accumulate(fresh * np.arange(steps)[:, None])
            levels = np.take_along_axis(levels, latest, axis=0)
        return self.values(levels)

    def values(self, levels: np.ndarray) -> np.ndarray:
        """Return the concentrations (steps, paths) at these quantile levels of each step's law."""
        values = self.distribution.quantile(levels)
        for event in self.events:
            during = slice(event.first_step, event.end_step)
            values[during] = event.distribution.quantile(levels[during])
        return values


def read_species(table: Fields, chemistry: Chemistry) -> int:
    """Read the `species` of a source."""
    name = table.values.get("species")
    if name in chemistry.in_water and name not in chemistry.dosable:
        raise table.error("species", f"{name} follows from other species, so it has no source.")
    if not chemistry.dosable:
        raise table.error("species", "no species in the water has a rate, so none has a source.")
    return chemistry.species.index(table.choice("species", chemistry.dosable, chemistry.dosable[0]))


def read_inlet(table: Fields, chemistry: Chemistry, step_min: float, steps: int) -> Source:
    """Read a main's `[source]`, with the other species in its water."""
    species = read_species(table, chemistry)
    source = read_source(table, chemistry.units[species], step_min, steps, "background")
    others = [name for name in chemistry.dosable if name != chemistry.species[species]]
    levels = table.table("background").only(*others)
    backgrounds = tuple(
        read_law(levels, name, chemistry.unit(name), chemistry.usual_level(name))
        if name != chemistry.species[species]
        else Constant(0.0)
        for name in chemistry.in_water
    )
    return replace(source, species=species, backgrounds=backgrounds)


def read_source(table: Fields, unit: str, step_min: float, steps: int, *other_keys: str) -> Source:
    """Read a source's law and its events, with their values in `unit`."""
    if table.values.get("kind") == "samples":
        raise table.error(
            "kind",
            'kind "samples" names a file, so it works only in a scenario file opened from disk. '
            "In the dashboard, drop the lab file on the source instead.",
        )
    distribution = read_distribution(
        table, unit, "mean_hold", "origin", "events", "species", *other_keys
    )
    table.text("origin", "")
    hold = table.positive("mean_hold", "min") if "mean_hold" in table else step_min
    if hold < step_min:
        raise table.error(
            "mean_hold", f"cannot be shorter than the step ({step_min:g} min). Shorten the step."
        )
    events: list[Event] = []
    notes: list[str] = []
    for row in table.tables("events", MAX_EVENTS):
        event = _read_event(row, unit, step_min, steps, notes)
        if any(e.first_step < event.end_step and event.first_step < e.end_step for e in events):
            raise row.error("start", "this event overlaps an earlier one.")
        events.append(event)
    laws = (distribution, *(event.distribution for event in events))
    assumed = "mean_hold" not in table and not all(isinstance(law, Constant) for law in laws)
    return Source(distribution, step_min / hold, tuple(events), tuple(notes), assumed)


def _read_event(row: Fields, unit: str, step_min: float, steps: int, notes: list[str]) -> Event:
    distribution = read_distribution(row, unit, "name", "start", "end")
    start, end = row.amount("start", "min") / step_min, row.amount("end", "min") / step_min
    first, last = int(start + 0.5), int(end + 0.5)
    if end <= start:
        raise row.error("end", "must be later than the start.")
    if first >= steps:
        raise row.error("start", "the event starts after the run has ended. Lengthen the run.")
    if first == last:
        raise row.error("end", f"the event is shorter than the step ({step_min:g} min).")
    if max(abs(start - first), abs(end - last)) > 1e-6:
        notes.append(
            f"An event was moved to whole steps: it runs from {first * step_min / 60:.4g} h "
            f"to {last * step_min / 60:.4g} h."
        )
    return Event(row.text("name", ""), first, min(last, 2**62), distribution)
