"""The laws that a source, an initial value or a constant can follow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from cpa_core.support import units
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_CLASSES

KEYS_OF_KIND = {
    "classes": ("unit", "edges", "weights"),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "geometric_sd"),
    "constant": ("value",),
}
DISTRIBUTION_KEYS = ("kind", *(key for keys in KEYS_OF_KIND.values() for key in keys))
_TAIL_SIGMAS = 4.75
"""A normal law has a millionth of its mass beyond this."""


class Distribution(Protocol):
    """A law on values of zero or more."""

    @property
    def high(self) -> float:
        """A value that all but a millionth of the mass stays at or under, whatever the weights."""

    def __hash__(self) -> int:
        """Equal laws share their tables."""

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Return P(X ≤ value)."""

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        """Return the inverse of `cdf`, for levels in [0, 1)."""


def class_probabilities(distribution: Distribution, edges: np.ndarray) -> np.ndarray:
    """Return the probability of each class; mass outside the edges goes to the edge classes."""
    return np.diff(distribution.cdf(np.asarray(edges)[1:-1]), prepend=0.0, append=1.0)


@dataclass(frozen=True)
class Constant:
    """One certain value."""

    value: float

    @property
    def high(self) -> float:
        return self.value

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return (values >= self.value).astype(float)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return np.full(np.shape(levels), self.value)


@dataclass(frozen=True)
class Classes:
    """Uniform within each class."""

    edges: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def high(self) -> float:
        return self.edges[-1]

    def _cumulative(self) -> np.ndarray:
        sums = np.cumsum([0.0, *self.weights])
        return sums / sums[-1]

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.edges, self._cumulative())

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self._cumulative(), self.edges)


@dataclass(frozen=True)
class Normal:
    """A normal law with its negative part cut off and the rest scaled up."""

    mean: float
    sd: float

    @property
    def high(self) -> float:
        return self.mean + _TAIL_SIGMAS * self.sd

    def cdf(self, values: np.ndarray) -> np.ndarray:
        cut = ndtr(-self.mean / self.sd)
        return np.maximum(ndtr((values - self.mean) / self.sd) - cut, 0) / (1 - cut)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        cut = ndtr(-self.mean / self.sd)
        return np.maximum(self.mean + self.sd * ndtri(cut + levels * (1 - cut)), 0)


@dataclass(frozen=True)
class LogNormal:
    """A law whose logarithm is normal."""

    median: float
    geometric_sd: float

    @property
    def high(self) -> float:
        return float(self.median * self.geometric_sd**_TAIL_SIGMAS)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return ndtr(np.log(np.maximum(values / self.median, 1e-300)) / np.log(self.geometric_sd))

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return self.median * self.geometric_sd ** ndtri(levels)


def read_distribution(table: Fields, unit: str, *other_keys: str) -> Distribution:
    """Read a table with a `kind`, into `unit`. It may also hold `other_keys`."""
    table.only(*DISTRIBUTION_KEYS, *other_keys)
    kind = table.choice("kind", KEYS_OF_KIND)
    for key in DISTRIBUTION_KEYS[1:]:
        if key in table and key not in KEYS_OF_KIND[kind]:
            takes = ", ".join(KEYS_OF_KIND[kind])
            raise table.error(key, f'does not go with kind "{kind}", which takes: {takes}.')
    if kind == "constant":
        return Constant(table.amount("value", unit))
    if kind == "normal":
        return Normal(table.amount("mean", unit), table.positive("sd", unit))
    if kind == "lognormal":
        if not 1 < (spread := table.number("geometric_sd")) <= 10:
            raise table.error("geometric_sd", f"must be above 1 and at most 10, not {spread:g}.")
        return LogNormal(table.positive("median", unit), spread)
    if kind == "uniform":
        low, high = table.amount("low", unit), table.amount("high", unit)
        if high <= low:
            raise table.error("high", 'must be above "low". For one value, use kind "constant".')
        return Classes((low, high), (1.0,))
    return _read_classes(table, unit)


def read_law(table: Fields, key: str, unit: str, default: str | None = None) -> Distribution:
    """Read a key that holds one quantity, or a table with a `kind`."""
    if isinstance(table.values.get(key), Mapping):
        return read_distribution(table.table(key), unit)
    return Constant(table.amount(key, unit, default))


def written_unit(table: Fields) -> str:
    """Return the unit of a law's first value, for a quantity that may have any."""
    key = KEYS_OF_KIND[table.choice("kind", KEYS_OF_KIND)][0]
    return table.text(key, "") if key == "unit" else units.unit_of(table.get(key), table.field(key))


def scaled_table(table: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """Return the keys of a law's table that change when its values are multiplied."""
    if table["kind"] == "classes":
        return {"edges": [units.tidy(edge * factor) for edge in table["edges"]]}
    keys = [key for key in KEYS_OF_KIND[table["kind"]] if key != "geometric_sd"]
    return {key: units.times(table[key], factor) for key in keys}


def level_of(law: Distribution, probability: float = 0.5) -> float:
    """Return one quantile of a law; by default its median."""
    return float(law.quantile(np.array(probability)))


def mean_of(law: Distribution) -> float:
    """Return the mean of a law, to about three figures."""
    return float(law.quantile((np.arange(2000) + 0.5) / 2000).mean())


@dataclass(frozen=True)
class Scaled:
    """Another law, times a factor above zero."""

    law: Distribution
    factor: float

    @property
    def high(self) -> float:
        return self.law.high * self.factor

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return self.law.cdf(values / self.factor)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return self.law.quantile(levels) * self.factor


def _read_classes(table: Fields, unit: str) -> Classes:
    scale = units.factor(table.text("unit", None if unit else ""), unit, table.field("unit"))
    edges = [units.tidy(edge * scale) for edge in table.numbers("edges", MAX_CLASSES + 1)]
    weights = table.numbers("weights", MAX_CLASSES)
    if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any() or edges[-1] < 1e-30:
        raise table.error("edges", "give two or more increasing edges, none of them negative.")
    if len(weights) != len(edges) - 1:
        raise table.error(
            "weights",
            f"{len(edges)} edges make {len(edges) - 1} classes, "
            f"but there are {len(weights)} weights.",
        )
    if min(weights) < 0 or sum(weights) == 0:
        raise table.error("weights", "none may be negative, and at least one must be above zero.")
    return Classes(tuple(edges), tuple(weights))
