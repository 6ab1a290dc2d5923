"""Scenarios on disk: a user's file, and the worked examples."""

from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from cpa_core.samples import read_samples
from cpa_core.scenario.document import MAX_FILE_BYTES, parse_toml
from cpa_core.scenario.scenario import Scenario, with_notes
from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.fields import Fields
from cpa_core.support.limits import MAX_CHEMISTRY_BYTES, MAX_NETWORK_BYTES, MAX_SOURCES
from cpa_core.support.text import decode_with_encoding, encoding_notes

_EXAMPLES = ("paper", "trace-arsenic", "chlorine-us", "treatment-failure", "lead-service-line")
_FOLDER = files("cpa_core") / "examples"
_NETWORK_EXAMPLES = ("town",)
_SAMPLE_CHOICES = ("column", "analyte", "unit", "fraction", "sheet", "decimal", "marks")


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read and check a scenario file.

    Args:
        path: A TOML file of at most 1 MB. The network, .msx and lab files that it names are read,
            relative to it, into the scenario. Or an EPANET file, ending in .inp, as it stands.

    Raises:
        InputError: The file, or one that it names, cannot be read or holds a mistake.
    """
    folder = Path(path).parent
    if Path(path).suffix.lower() == ".inp":
        return _with_files({"format": 1, "network": {"file": Path(path).name}}, folder)
    if Path(path).suffix.lower() == ".msx":
        cause = "an .msx file is only a chemistry. Name it as chemistry.file in a scenario."
        raise InputError("scenario", cause)
    try:
        with open(path, "rb") as file:
            document, notes = parse_toml(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError("scenario", f"cannot open {path}: {error.strerror}.") from None
    return with_notes(_with_files(document, folder), *notes)


def _with_files(document: dict[str, Any], folder: Path) -> Scenario:
    """Put the content of the files that a document names into it, and return its scenario."""

    def resolved(source: Any, path: str) -> Any:
        is_lab = isinstance(source, dict) and source.get("kind") == "samples"
        return _source_from_samples(Fields(source, path), folder) if is_lab else source

    notes: tuple[str, ...] = ()
    if "source" in document:
        document["source"] = resolved(document["source"], "source")
    if isinstance(sources := document.get("sources"), list) and len(sources) <= MAX_SOURCES:
        document["sources"] = [resolved(each, f"sources.{n}") for n, each in enumerate(sources, 1)]
    for name, most in (("network", MAX_NETWORK_BYTES), ("chemistry", MAX_CHEMISTRY_BYTES)):
        table = document.get(name)
        if isinstance(table, dict) and "file" in table and "content" not in table:
            path = folder / Fields(table, name).text("file")
            table["content"], encoding = _file_text(path, f"{name}.file", most)
            notes += encoding_notes(encoding)
    return with_notes(Scenario.from_dict(document), *notes)


def _file_text(path: Path, field: str, most_bytes: int) -> tuple[str, str]:
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        cause = f"cannot open {path}: {getattr(error, 'strerror', error)}."
        raise InputError(field, cause) from None
    if len(data) > most_bytes:
        raise InputError(field, f"it is past the limit of {most_bytes:,} bytes.")
    return decode_with_encoding(data, field)


def _source_from_samples(table: Fields, folder: Path) -> dict[str, Any]:
    kept = ("mean_hold", "origin", "background", "events", "node", "type", "species")
    table.only("kind", "file", *_SAMPLE_CHOICES, *kept)
    choices: dict[str, Any] = {key: table.text(key) for key in _SAMPLE_CHOICES if key in table}
    path = folder / table.text("file")
    try:
        samples = read_samples(path, **choices)
    except InputError as error:
        key = error.field if error.field in _SAMPLE_CHOICES else "file"
        raise table.error(key, error.cause) from None
    return samples.to_source() | {key: table.get(key) for key in kept if key in table}


def example_names(*, networks: bool = False) -> tuple[str, ...]:
    """Return the names of the worked examples, for `load_example`.

    Args:
        networks: Whether to return those that are networks, rather than those that are mains.
    """
    return _NETWORK_EXAMPLES if networks else _EXAMPLES


def load_example(name: str) -> Scenario:
    """Return the scenario of a worked example.

    Args:
        name: One of `example_names()`, or of `example_names(networks=True)`.
    """
    if name not in (names := (*_EXAMPLES, *_NETWORK_EXAMPLES)):
        raise InputError("example", f"{quoted(name)} is unknown. {suggestion(name, names)}")
    document = example_document(name)
    if network := document.get("network"):
        network["content"] = (_FOLDER / network["file"]).read_text(encoding="utf-8")
    return Scenario.from_dict(document)


def example_document(name: str) -> dict[str, Any]:
    """Return a worked example as it is written, without reading its network."""
    return parse_toml((_FOLDER / f"{name}.toml").read_bytes())[0]
