"""A result as a CSV table, and whole as bytes."""

import io
import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from cpa_core.automaton.partition import Partition
from cpa_core.results.breaches import Breaches
from cpa_core.results.nodes import NodeMeasures
from cpa_core.support.errors import InputError

FORMAT = 2
"""Format 1 lacks the fields from `reason` on, which take their defaults."""
CSV_COLUMNS = ("time_h", "location_m", "species", "unit", "lower", "upper", "probability")
_ARRAYS = ("times_h", "time_offsets_h", "locations_m", "joint")
_BREACHES, _NODES = "breaches_", "nodes_"
_PER_SPECIES = ("marginals", "partition", "joint_partition")


def by_place(columns: Sequence[str], place: str) -> list[str]:
    """Return a main's columns, with "node" for a network."""
    return [place if name == "location_m" else name for name in columns]


def _cell(place: float | str) -> str:
    if not isinstance(place, str):
        return f"{place:.10g}"
    return '"{}"'.format(place.replace('"', '""')) if set(place) & set(',"') else place


def write_csv(
    target: str | PathLike[str] | IO[str],
    times_h: np.ndarray,
    places: pd.Index,
    species: Sequence[tuple[str, str, np.ndarray]],
    marginals: Sequence[np.ndarray],
) -> None:
    """Write the result file, without rows of probability 0. A species is (name, unit, edges)."""
    if isinstance(target, str | PathLike):
        with open(target, "w", encoding="utf-8", newline="") as file:
            return write_csv(file, times_h, places, species, marginals)
    target.write(",".join(by_place(CSV_COLUMNS, str(places.name))) + "\n")
    cells = list(map(_cell, places))
    # Several times faster than pandas, as all but the probability is formatted once.
    classes = [
        [f"{name},{unit},{a:.10g},{b:.10g}," for a, b in pairwise(edges)]
        for name, unit, edges in species
    ]
    for (time, location), hours in np.ndenumerate(times_h):
        place = f"{hours:.8g},{cells[location]},"
        for labels, marginal in zip(classes, marginals, strict=True):
            masses = marginal[time, location]
            kept = np.flatnonzero(masses)
            rows = zip(kept.tolist(), masses[kept].tolist(), strict=True)
            target.write("".join([f"{place}{labels[i]}{mass:.7g}\n" for i, mass in rows]))


def to_bytes(result: Mapping[str, Any]) -> bytes:
    """Return a NumPy archive of the arrays, with the other fields as JSON."""
    fields = dict(result)
    arrays = {name: fields.pop(name) for name in _ARRAYS}
    for name in _PER_SPECIES:
        value = fields.pop(name)
        arrays |= {f"{name}_{i}": axis for i, axis in enumerate(getattr(value, "edges", value))}
    if (ratios := fields.pop("variance_ratios")) is not None:
        arrays["variance_ratios"] = ratios
    if breaches := fields.pop("breaches"):
        parts = dict(vars(breaches))
        fields["breaches"] = {name: parts.pop(name) for name in ("rule", "runs")}
        arrays |= {f"{_BREACHES}{name}": array for name, array in parts.items()}
    if nodes := fields.pop("nodes"):
        parts = dict(vars(nodes))
        fields["nodes"] = {name: parts.pop(name) for name in ("names", "rule")}
        arrays |= {f"{_NODES}{name}": array for name, array in parts.items()}
    header = json.dumps({"format": FORMAT, **fields}, default=float).encode()
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(header, np.uint8), **arrays)
    return buffer.getvalue()


def from_bytes(data: bytes, make: Callable[..., Any]) -> Any:
    """Read what `to_bytes` wrote, and hand its fields to `make`."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header.pop("format") not in (1, FORMAT):
                raise InputError("result", "it was saved by a later release. Upgrade to open it.")
            fields: dict[str, Any] = {
                name: tuple(value) if isinstance(value, list) else value
                for name, value in header.items()
            }
            fields |= {name: archive[name] for name in _ARRAYS}
            for name in _PER_SPECIES:
                count = len(fields["species"][: 2 if name == "joint_partition" else None])
                axes = tuple(archive[f"{name}_{i}"] for i in range(count))
                fields[name] = axes if name == "marginals" else Partition(axes)
            fields["variance_ratios"] = archive.get("variance_ratios")
            if about := fields.get("breaches"):
                names = (name for name in archive if name.startswith(_BREACHES))
                parts = {name.removeprefix(_BREACHES): archive[name] for name in names}
                fields["breaches"] = Breaches(
                    rule=tuple(about["rule"]), runs=about["runs"], **parts
                )
            if about := fields.get("nodes"):
                names = (name for name in archive if name.startswith(_NODES))
                parts = {name.removeprefix(_NODES): archive[name] for name in names}
                rule = about["rule"] and tuple(about["rule"])
                fields["nodes"] = NodeMeasures(names=tuple(about["names"]), rule=rule, **parts)
            return make(**fields)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile):
        raise InputError("result", "this is not a saved result, or it is damaged.") from None
