"""A case as the browser holds it, and what the server keeps of its network and its .msx file.

These are too large to travel with every request, so the browser's document has only each one's
`key`, the SHA-256 of the file. Nothing lists the keys: only one who has the file or the case knows.
"""

import hashlib
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from cpa_core.model.chemistry.kinetics import MSX
from cpa_core.model.chemistry.msx_text import MsxFile, parse_msx
from cpa_core.model.network.network import Network, read_network
from cpa_core.scenario import Scenario
from cpa_core.store import ByteCache, Store
from cpa_core.support.errors import InputError, quoted
from cpa_core.support.folders import cache_folder
from cpa_core.support.sizes import configured_size_limit

KEPT_DAYS = 7
_PARTS = ("files", "plans", "results")
_SWEEP_SECONDS = 3600
_FILES = ("network", "chemistry")

Document = dict[str, Any]


class LostNetworkError(InputError):
    """A document names a network or an .msx file that has left the cache."""


def _private_folder() -> Path:
    return cache_folder() / "networks"


def _private(part: str) -> ByteCache:
    return ByteCache(_private_folder() / part, configured_size_limit() // 4)


def store_for(scenario: Scenario) -> Store:
    """Return where a case's builds are kept: a network's, apart from what all users can list."""
    return Store(_private_folder()) if scenario.network else Store()


def results_for(scenario: Scenario) -> ByteCache:
    """Return where a case's results are kept."""
    if scenario.network or scenario.chemistry.model == MSX:
        return _private("results")
    return ByteCache(cache_folder() / "results", configured_size_limit() // 4)


def _keep(name: str, key: str, content: str) -> str:
    files = _private("files")
    if key not in files and not files.set(key, content.encode(errors="replace")):
        cause = files.problem or "Its cache is too small; raise CPA_CACHE_SIZE."
        raise InputError(f"{name}.file", f"the server could not keep the {name}. {cause}")
    return key


def keep_msx(content: str) -> str:
    """Keep the text of an .msx file, and return its key."""
    return _keep("chemistry", hashlib.sha256(content.encode(errors="replace")).hexdigest(), content)


def document_of(scenario: Scenario) -> Document:
    """Return the document for the browser, and keep its files here."""
    document = scenario.to_dict()
    if scenario.network:
        table = document["network"]
        table["key"] = _keep("network", scenario.network.layout.digest, table.pop("content"))
    if scenario.chemistry.model == MSX:
        document["chemistry"]["key"] = keep_msx(document["chemistry"].pop("content"))
    return document


def scenario_of(document: Document) -> Scenario:
    """Check a document from the browser, and return its scenario."""
    for name in _FILES:
        document = with_file(document, name)
    return Scenario.from_dict(document)


def _has_key(document: Document, name: str) -> bool:
    table = document.get(name) if isinstance(document, dict) else None
    return isinstance(table, dict) and "key" in table


def has_msx(document: Document) -> bool:
    """Return whether the chemistry of a browser's document is an .msx file's."""
    return _has_key(document, "chemistry")


def with_file(document: Document, name: str) -> Document:
    """Return a document whose table `name` has its file's text in place of a key."""
    if not _has_key(document, name):
        return document
    rest = {key: value for key, value in document[name].items() if key != "key"}
    return document | {name: rest | {"content": file_text(document, name)}}


def network_of(document: Document) -> Network | None:
    """Return a document's network; None for a main, or if the server no longer has it."""
    try:
        return read_network(file_text(document, "network")) if "network" in document else None
    except InputError:
        return None


def msx_of(document: Document) -> MsxFile | None:
    """Return a document's .msx file; None if it has none, or if the server no longer has it."""
    try:
        return parse_msx(file_text(document, "chemistry")) if has_msx(document) else None
    except InputError:
        return None


def lost_files(document: Document) -> list[str]:
    """Return the tables whose files the server no longer has."""
    named = (name for name in _FILES if _has_key(document, name))
    return [name for name in named if str(document[name]["key"]) not in _private("files")]


def file_text(document: Document, name: str) -> str:
    """Return the file that the "network" or "chemistry" of a browser's document names by key."""
    table = document[name]
    if content := _private("files").get(str(table.get("key"))):
        return content.decode()
    raise LostNetworkError(
        f"{name}.file",
        f"the server no longer has this {name}. Open {quoted(table.get('file', 'its file'))} "
        "again; the rest of your case is kept.",
    )


def forget_unused_networks() -> None:
    """Remove the networks, plans and results that have gone unused; it looks once an hour."""
    _forget(_private_folder(), int(time.time() // _SWEEP_SECONDS))


@lru_cache(maxsize=1)
def _forget(folder: Path, hour: int) -> None:
    for cache in (_private(part) for part in _PARTS if (folder / part).is_dir()):
        for item in cache.items():
            if time.time() - item.used > KEPT_DAYS * 86_400:
                cache.delete(item.key)
