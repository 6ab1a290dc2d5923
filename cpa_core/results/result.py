"""The one result type that every engine returns, and its measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpa_core.automaton.partition import Partition
from cpa_core.results import files
from cpa_core.results.breaches import Breaches
from cpa_core.results.nodes import MEASURES, NodeMeasures
from cpa_core.results.regrouping import overlaps
from cpa_core.support.errors import InputError, quoted, suggestion

RATIO_EDGES = (0.005, 0.02, 0.05, 0.1, 0.3, 0.7, 0.9, 0.95, 0.98, 0.995)
"""They part the probability of exceeding a level into the ranges of `Result.variance_ratios`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Laws of the readings at T times and L locations; location 0 is the inlet, labelled "Tank".

    A reading at time t is the mean of the water that passed the location during the step ending
    at t. A wall value is the mean over the stretch upstream of the location. The paper's scheme
    gives instant values at a point instead.

    The measures return DataFrames (T, L), indexed by `times_h` and with `locations_m` as columns.
    They take a class as uniform inside.

    On a network the locations are the report nodes, and `node` takes the place of `location_m` in
    every table. Only species in the water are kept. `at_every_node` has measures for all nodes.

    Attributes:
        engine: "plug-flow", "paper", "history" or "monte-carlo".
        species: The names of the species, in the order of the partitions' axes.
        units: The unit of each species: "mg/L" in the water and "mg/m^2" on the wall, or an
            .msx file's own.
        times_h: (T,) the kept times, in hours: whole steps from 0, which ends any warm-up.
        time_offsets_h: (L,) hours, at most half a step. Added to a time after 0, each gives that
            location's exact time.
        locations_m: (L,) distances from the inlet, in metres; NaN on a network.
        location_names: L names or node IDs; empty for a location that has only its distance.
        partition: The classes of `marginals`, in `units`.
        marginals: For each species, (T, L, classes) probabilities on `partition`.
        joint_partition: The classes of `joint`, in the units of `joint_species`.
        joint: (T, L, *joint_partition.shape) probabilities of those species together.
        dropped: The most probability that the threshold dropped at one location in one step.
        escaped: The most probability that left the box at one location in one step.
        runs: The number of Monte Carlo paths; 0 for an automaton.
        notes: Remarks on the run, as sentences for the user.
        build_seconds: The time spent on building local functions, in seconds.
        simulate_seconds: The time spent on the rest of the run, in seconds.
        reason: Which engine ran and why, in one line.
        breaches: What whole paths say about the scenario's limit; read it with `cpa_core.risk`.
        variance_ratios: (species, T, L, 11) for `standard_error`; None if it is not measured.
        nodes: What a network's result keeps for every node; None for a main.
        pair: The positions of `joint_species` in `species`.
        flow_draws: The draws of an uncertain flow or demand that the runs share; else 0.
        failed_draws: Further draws of the demand, left out because EPANET could not solve them.
    """

    engine: str
    species: tuple[str, ...]
    units: tuple[str, ...]
    times_h: np.ndarray
    time_offsets_h: np.ndarray
    locations_m: np.ndarray
    location_names: tuple[str, ...]
    partition: Partition
    marginals: tuple[np.ndarray, ...]
    joint_partition: Partition
    joint: np.ndarray
    dropped: float = 0.0
    escaped: float = 0.0
    runs: int = 0
    notes: tuple[str, ...] = ()
    build_seconds: float = 0.0
    simulate_seconds: float = 0.0
    reason: str = ""
    breaches: Breaches | None = None
    variance_ratios: np.ndarray | None = None
    nodes: NodeMeasures | None = None
    pair: tuple[int, ...] = (0, 1)
    flow_draws: int = 0
    failed_draws: int = 0

    @property
    def independent_runs(self) -> int:
        """Monte Carlo's runs, with those that share a draw of the flows counted as one."""
        return self.flow_draws or self.runs

    @property
    def joint_species(self) -> tuple[str, ...]:
        """The one or two species of `joint`: the scenario's `run.pair`, or else the first."""
        return tuple(self.species[axis] for axis in self.pair[: len(self.species)])

    @property
    def places(self) -> pd.Index:
        """(L,): the columns of the measures, named `location_m`, or `node` on a network."""
        if self.nodes:
            return pd.Index(self.location_names, name="node")
        return pd.Index(self.locations_m, name="location_m")

    def at_every_node(self, measure: str = "mean", species: str | None = None) -> pd.DataFrame:
        """Return a measure (T, nodes) for a whole network, in the species' unit.

        Args:
            measure: "mean", "p05", "median" or "p95".
            species: A name in `species`. By default, the first.

        Raises:
            InputError: The result is a main's, or the measure is unknown.
        """
        if self.nodes is None:
            raise InputError("result", "only a network's result has nodes.")
        if measure not in MEASURES:
            hint = suggestion(measure, MEASURES)
            raise InputError("measure", f"{quoted(measure)} is unknown. {hint}")
        values = self.nodes.measures[MEASURES.index(measure), self.axis(species)].astype(float)
        times = pd.Index(self.times_h, name="time_h")
        return pd.DataFrame(values, times, pd.Index(self.nodes.names, name="node"))

    def axis(self, species: str | None = None) -> int:
        """Return the position of a species in `species`, `marginals` and the partitions.

        Args:
            species: A name in `species`. By default, the first.

        Raises:
            InputError: The result has no such species.
        """
        if species is None:
            return 0
        if species not in self.species:
            hint = suggestion(species, self.species)
            raise InputError("species", f"{quoted(species)} is not in this result. {hint}")
        return self.species.index(species)

    @property
    def reading_times_h(self) -> np.ndarray:
        """(T, L): the exact time of every reading in hours, with the offsets added after time 0."""
        return self.times_h[:, None] + self.time_offsets_h * (self.times_h[:, None] > 0)

    def marginal(self, species: str | None = None) -> pd.DataFrame:
        """Return one species' laws as a long table.

        Args:
            species: A name in `species`. By default, the first.

        Returns:
            A row for each time, location and class with any probability. The columns are `time_h`
            (the exact time), `location_m`, `species`, `unit`, the class edges `lower` and `upper`,
            and `probability`. Monte Carlo results also have `standard_error`.
        """
        axis = self.axis(species)
        time, location, index = np.nonzero(self.marginals[axis])
        edges = self.partition.edges[axis]
        columns = {"species": self.species[axis], "unit": self.units[axis]}
        bounds = {"lower": edges[index], "upper": edges[index + 1]}
        probability = self.marginals[axis][time, location, index]
        return self._long(time, location, columns | bounds, probability)

    def joint_frame(self) -> pd.DataFrame:
        """Return the joint laws of `joint_species` as a long table.

        Returns:
            A row for each time, location and joint class with any probability. The columns are
            `time_h` (the exact time), `location_m`, `NAME_lower` and `NAME_upper` for each species
            in its unit, and `probability`. Monte Carlo results also have `standard_error`.
        """
        time, location, *indices = found = np.nonzero(self.joint)
        bounds: dict[str, Any] = {}
        for name, edges, index in zip(
            self.joint_species, self.joint_partition.edges, indices, strict=True
        ):
            bounds |= {f"{name}_lower": edges[index], f"{name}_upper": edges[index + 1]}
        return self._long(time, location, bounds, self.joint[found])

    def mean(self, species: str | None = None) -> pd.DataFrame:
        """Return the mean (T, L) in the species' unit: Σ probability × class midpoint.

        On a network it does not depend on the classes.

        Args:
            species: A name in `species`. By default, the first.
        """
        if self.nodes:
            return self.at_every_node("mean", species)[self.places]
        axis = self.axis(species)
        return self._wide(self.marginals[axis] @ self.partition.centres(axis))

    def quantile(self, level: float, species: str | None = None) -> pd.DataFrame:
        """Return the least value q (T, L) with P(reading ≤ q) = `level`, in the species' unit.

        Args:
            level: A probability, strictly between 0 and 1.
            species: A name in `species`. By default, the first.
        """
        if not 0 < level < 1:
            raise InputError("level", f"must be between 0 and 1, not {level:g}.")
        axis = self.axis(species)
        edges, masses = self.partition.edges[axis], self.marginals[axis]
        cumulative = np.cumsum(masses, axis=-1, dtype=float)
        wanted = level * cumulative[..., -1:]
        index = np.argmax(cumulative >= wanted, axis=-1, keepdims=True)
        beyond = np.take_along_axis(cumulative, index, axis=-1) - wanted
        share = beyond / np.take_along_axis(masses, index, axis=-1)
        return self._wide((edges[index + 1] - share * np.diff(edges)[index])[..., 0])

    def exceedance(self, value: float, species: str | None = None) -> pd.DataFrame:
        """Return the probability (T, L) of a reading above `value`.

        Args:
            value: In the species' unit. Inside a class, the probability is interpolated linearly.
            species: A name in `species`. By default, the first.
        """
        return self._wide(self.class_probabilities([value], species)[..., 1])

    def standard_error(self, probability: pd.DataFrame, species: str | None = None) -> pd.DataFrame:
        """Return the sampling error of probabilities from this result: √(r p (1 − p) / runs).

        The ratio r is measured from the scatter between batches, near each time and location.

        Args:
            probability: Probabilities of exceeding a level, by time and location as `exceedance`
                gives them, or some rows and columns of that. For anything else, r is taken as
                the number of runs that share a draw of the flows, or 1.
            species: The species that they are of; by default the first.

        Raises:
            InputError: The result is not Monte Carlo's.
        """
        if not self.runs:
            raise InputError("result", "only a Monte Carlo result has a sampling error.")
        ratio = self.runs / self.independent_runs
        if self.variance_ratios is not None and getattr(probability, "ndim", 0) == 2:
            place = self.places.get_indexer(getattr(probability, "columns", []))
            if len(place) and (place >= 0).all():
                time = pd.Index(self.times_h).get_indexer(probability.index, method="nearest")
                band = np.searchsorted(RATIO_EDGES, probability)
                ratio = self.variance_ratios[self.axis(species), time[:, None], place, band]
        return (probability * (1 - probability) / self.runs * ratio) ** 0.5

    def class_probabilities(self, cuts: ArrayLike, species: str | None = None) -> np.ndarray:
        """Return (T, L, k + 1): the probabilities under, between and over the cuts.

        Args:
            cuts: (k,) increasing values, in the species' unit.
            species: A name in `species`. By default, the first.
        """
        axis = self.axis(species)
        edges = [-np.inf, *np.asarray(cuts, float), np.inf]
        shares = overlaps(self.partition.edges[axis], np.array(edges))
        return np.clip(self.marginals[axis] @ shares.astype(np.float32), 0, 1).astype(float)

    def distance(
        self, other: "Result", species: str | None = None, cuts: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the total variation distance (T, L) to another result: ½ Σ |p − q| over classes.

        It runs from 0 (same) to 1 (disjoint).

        Args:
            other: A result with the same times and locations.
            species: A name that both results have. By default, this one's first.
            cuts: Increasing edges between the classes compared, in the species' unit. By default,
                those of five equal classes across the range that both results cover. The outer two
                classes are open-ended.
        """
        if (self.nodes or other.nodes) and not self.places.equals(other.places):
            raise InputError("other", "the two results have different report nodes.")
        for name in ("times_h", "locations_m"):
            mine, theirs = getattr(self, name), getattr(other, name)
            if mine.shape != theirs.shape or not np.allclose(mine, theirs, 1e-4, equal_nan=True):
                raise InputError("other", f"the two results have different {name}.")
        species = self.species[self.axis(species)]
        if cuts is None:
            ranges = [each.partition.edges[each.axis(species)][[0, -1]] for each in (self, other)]
            cuts = list(np.linspace(np.max(ranges, axis=0)[0], np.min(ranges, axis=0)[1], 6)[1:-1])
        gap = self.class_probabilities(cuts, species) - other.class_probabilities(cuts, species)
        return self._wide(np.abs(gap).sum(axis=-1) / 2)

    def steady_state_h(self, tolerance: float = 0.01) -> pd.Series:
        """Return the time from which each location's laws stay as they end.

        Args:
            tolerance: How far any cumulative probability of any species may differ from its last
                value. For Monte Carlo, 3 / √runs is added.

        Returns:
            (L,) hours, indexed by `locations_m`. It is NaN where the last tenth of the run still
            changes, and downstream of there, where the source's water may not have arrived.
        """
        allowed = tolerance + (3 / self.independent_runs**0.5 if self.runs else 0)
        moving = np.zeros(self.marginals[0].shape[:2], bool)
        for masses in self.marginals:
            moving |= np.abs(np.cumsum(masses - masses[-1], axis=-1)).max(axis=-1) > allowed
        frames = len(self.times_h)
        first = np.where(moving.any(axis=0), frames - np.argmax(moving[::-1], axis=0), 0)
        settled = first <= min(0.9 * (frames - 1), frames - 2)
        # A location that never changed may only be waiting for what moves upstream.
        settled = settled if self.nodes else np.logical_and.accumulate(settled)
        times = self.reading_times_h[first, np.arange(len(first))]
        return pd.Series(np.where(settled, times, np.nan), self.places, name="steady_state_h")

    def to_frame(self) -> pd.DataFrame:
        """Return the rows of `marginal` for every species, without `standard_error`.

        The columns are those of the file that `to_csv` writes.
        """
        frames = [self.marginal(name) for name in self.species]
        return pd.concat(frames, ignore_index=True).drop(columns="standard_error", errors="ignore")

    def to_csv(self, target: str | PathLike[str] | IO[str]) -> None:
        """Write the result file: a row for each time, location and class with any probability.

        The columns are `time_h,location_m,species,unit,lower,upper,probability`, as in `marginal`.

        Args:
            target: A path, which is overwritten in UTF-8, or a file open for text.
        """
        classes = list(zip(self.species, self.units, self.partition.edges, strict=True))
        files.write_csv(target, self.reading_times_h, self.places, classes, self.marginals)

    def to_bytes(self) -> bytes:
        """Return the whole result in a versioned format that holds no pickle."""
        return files.to_bytes(vars(self))

    @staticmethod
    def from_bytes(data: bytes) -> "Result":
        """Return a saved result.

        Args:
            data: What `to_bytes` returned, in this release or an earlier one.

        Raises:
            InputError: It is not a saved result, is damaged, or has a later format.
        """
        return files.from_bytes(data, Result)

    def _wide(self, values: np.ndarray) -> pd.DataFrame:
        times = pd.Index(self.times_h, name="time_h")
        return pd.DataFrame(values, times, self.places)

    def _long(
        self, time: np.ndarray, location: np.ndarray, columns: dict[str, Any], masses: np.ndarray
    ) -> pd.DataFrame:
        place = {
            "time_h": self.reading_times_h[time, location],
            self.places.name: self.places[location],
        }
        frame = pd.DataFrame(place | columns | {"probability": masses.astype(float)})
        if self.runs:
            frame["standard_error"] = self.standard_error(frame["probability"])
        return frame
