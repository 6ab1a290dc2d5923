"""Dotted paths into a draft: a scenario document that may be incomplete or wrong."""

from typing import Any

Document = dict[str, Any]
UNREAD = ""
"""The key for text that could not be read, in a table that also holds distributions."""

# Left empty, these stay, so that an error can name the field that is missing from them.
_REQUIRED_TABLES = ("pipe", "chemistry", "source", "run")


def _child(parent: Any, name: str) -> Any:
    if isinstance(parent, list):
        return parent[int(name) - 1] if name.isdecimal() and 0 < int(name) <= len(parent) else None
    return parent.get(name) if isinstance(parent, dict) else None


def get(document: Any, path: str, default: Any = None) -> Any:
    """Return the value at a path; rows of a list count from 1."""
    for name in path.split("."):
        document = _child(document, name)
    return default if document is None else document


def put(document: Any, path: str, value: Any) -> None:
    """Set a value, making what leads to it. None removes it, and any table that this empties."""
    name, _, rest = path.partition(".")
    if rest:
        child = _child(document, name)
        if not isinstance(child, dict | list):
            if value is None:
                return
            child = {}
        put(child, rest, value)
        stays = child or isinstance(document, list) or name in _REQUIRED_TABLES
        value = child if stays else None
    if isinstance(document, list):
        if value is None:
            del document[int(name) - 1]
        else:
            document[int(name) - 1] = value
    elif value is None:
        document.pop(name, None)
    else:
        document[name] = value


def source_paths(document: Document) -> list[str]:
    """Return the path of a main's source, or of each that a network's case gives."""
    if "network" not in document:
        return ["source"]
    return [f"sources.{row}" for row in range(1, len(get(document, "sources", [])) + 1)]


def take(document: Document, path: str) -> Any:
    """Remove the value at a path and return it."""
    value = get(document, path)
    if value is not None:
        put(document, path, None)
    return value
