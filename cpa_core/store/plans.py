"""Transport plans on disk, apart from the local functions, since a plan holds its network.

Version 1 of a block, all little-endian:

    8 bytes   "CPAPLANS"
    uint32    version
    uint32    length of the header
    header    JSON, padded to a multiple of 8: `about`, and each array's name, type and shape
    arrays    each padded to a multiple of 8

An exported file is one or more blocks, then the SHA-256 of them all.
"""

import hashlib
import json
import math
import struct
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cpa_core.store import archive
from cpa_core.store.archive import Description
from cpa_core.store.byte_cache import ByteCache
from cpa_core.store.local_functions import Entry, Recipe, Store
from cpa_core.support.errors import InputError

FORMAT_VERSION = 1
MAGIC = b"CPAPLANS"

_PREAMBLE = struct.Struct("<8sII")
_TYPES = ("|u1", "|i1", "<i4", "<i8", "<f4", "<f8")
_DIGEST_BYTES = 32
_UNLISTED = b"of "


class Bundle(NamedTuple):
    """Arrays by name, and what JSON can hold about them."""

    about: dict[str, Any]
    arrays: dict[str, np.ndarray]


def encode(bundle: Bundle) -> bytes:
    """Return one block."""
    arrays = {name: np.ascontiguousarray(each) for name, each in bundle.arrays.items()}
    layout = [[name, each.dtype.str, each.shape] for name, each in arrays.items()]
    header = json.dumps({"about": bundle.about, "arrays": layout}).encode()
    header += b" " * (-len(header) % 8)
    parts: list[Any] = [_PREAMBLE.pack(MAGIC, FORMAT_VERSION, len(header)), header]
    for each in arrays.values():
        parts += [each.reshape(-1).data, bytes(-each.nbytes % 8)]
    return b"".join(parts)


def decode(data: bytes) -> Iterator[Bundle]:
    """Yield the bundle in each block. Its arrays are read-only views of `data`."""
    offset = 0
    while offset < len(data):
        try:
            magic, version, length = _PREAMBLE.unpack_from(data, offset)
            if magic != MAGIC or version != FORMAT_VERSION:
                raise refusal(f"it has format {version}, and this release reads {FORMAT_VERSION}")
            offset += _PREAMBLE.size + length
            header, arrays = json.loads(data[offset - length : offset]), {}
            for name, kind, shape in header["arrays"]:
                if kind not in _TYPES or min(shape) < 0:
                    raise ValueError(kind)
                arrays[name] = np.frombuffer(data, kind, math.prod(shape), offset).reshape(shape)
                offset += arrays[name].nbytes + -arrays[name].nbytes % 8
            bundle = Bundle(dict(header["about"]), arrays)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error):
            raise refusal("its header is not valid") from None
        yield bundle


def from_file(content: bytes) -> list[Bundle]:
    """Read an exported file."""
    data = content[:-_DIGEST_BYTES]
    if hashlib.sha256(data).digest() != content[-_DIGEST_BYTES:]:
        raise refusal("the file is damaged or incomplete")
    return list(decode(data))


def refusal(cause: str) -> InputError:
    """Return the error for a file that is not to be imported."""
    return InputError("file", f"this plan cannot be used: {cause}.")


def _unlisted_note(recipe: Recipe) -> bytes:
    """Name the network of a recipe, or of the plan in it, so that all of one can be found."""
    return _UNLISTED + str(recipe.get("plan", recipe).get("network")).encode()


class PlanStore:
    """Plans, which are listed, and beside them the flows and weights, which are not."""

    def __init__(self, store: Store) -> None:
        self._cache = ByteCache(store.folder / "plans", store.size_limit)

    @staticmethod
    def key(recipe: Recipe) -> str:
        """Return the name under which a bundle is kept."""
        return Store.key({"plan format": FORMAT_VERSION, **recipe})

    @property
    def problem(self) -> str | None:
        """Why the last bundle could not be kept, in words; None if it could."""
        return self._cache.problem

    def __contains__(self, recipe: Recipe) -> bool:
        return self.key(recipe) in self._cache

    def get_or_build(self, recipe: Recipe, build: Callable[[], Bundle]) -> tuple[Bundle, float]:
        """Return a bundle, built once however many ask, and the seconds that this call built for.

        It is listed if its `about` has a `label`, with the counts of `rows` and `entries`.
        """
        key, started = self.key(recipe), time.perf_counter()
        if data := self._cache.get(key):
            return next(decode(data)), 0.0
        with self._cache.lock(key):
            if not (data := self._cache.get(key)):
                about, arrays = build()
                data = encode(Bundle(about | {"recipe": recipe}, arrays))
                note = _unlisted_note(recipe)
                del arrays
                if label := about.get("label"):
                    listed = {**recipe, "inputs": 0, "outputs": 0}
                    counts, seconds = (
                        (about["rows"], about["entries"]),
                        time.perf_counter() - started,
                    )
                    note = Description(listed, label, {}, seconds, *counts).to_json()
                self._cache.set(key, data, note)
        return next(decode(data)), time.perf_counter() - started

    def entries(self) -> list[Entry]:
        """Return the plans, the most recently used first."""
        return [
            Entry(item.key, item.size, item.used, Description.from_json(item.note))
            for item in self._cache.items()
            if item.note and not item.note.startswith(_UNLISTED)
        ]

    def size(self) -> int:
        """Return the bytes that are taken, by what is listed and what is not."""
        return sum(item.size for item in self._cache.items())

    def require_on_disk(self, recipe: Recipe) -> Entry:
        """Return a plan's entry, or say why it was not kept."""
        for entry in self.entries():
            if entry.key == self.key(recipe):
                return entry
        raise InputError("", self.problem or "The cache is too small. Raise CPA_CACHE_SIZE.")

    def export(self, *keys: str) -> bytes:
        """Return the plans with these whole keys, as the content of one file."""
        blocks = [block for key in keys if (block := self._cache.get(key))]
        if len(blocks) < len(keys):
            raise InputError("key", "this plan was damaged. Build it again.")
        return archive.to_file(blocks)

    def delete(self, key: str) -> None:
        """Remove the plan with this whole key, and its network's flows and weights."""
        notes = [_unlisted_note(e.description.recipe) for e in self.entries() if e.key == key]
        for item in self._cache.items():
            if item.key == key or item.note in notes:
                self._cache.delete(item.key)
        if key in self._cache and self.problem:
            raise InputError("", self.problem)

    def clear(self) -> None:
        """Remove everything."""
        self._cache.clear()
        if self._cache.items() and self.problem:
            raise InputError("", self.problem)
