"""Adding and removing the rows of the form: segments, classes and events."""

from cpa_app.editor.draft import Draft
from cpa_app.editor.laws import similar_law
from cpa_app.editor.paths import Document, get, put
from cpa_core.support import units
from cpa_core.support.errors import InputError


def _new_event(draft: Draft, source: str) -> Document:
    """Return an event that fits: after the last one, and over within the run."""
    document = draft.document
    ends = [event.get("end", "0 h") for event in get(document, f"{source}.events", [])]
    try:
        step, duration, *taken = (
            units.quantity(text, "min", "")
            for text in (get(document, "run.step"), get(document, "run.duration"), *ends)
        )
    except InputError:
        step, duration, taken = 10, 1440, []
    after = max(taken, default=0)
    twelfth = step * max(1, round((duration - after) / 12 / step)) if step > 0 else 60
    start, end = (
        f"{minutes / 60:g} h" if minutes % 30 == 0 else f"{minutes:g} min"
        for minutes in (after + twelfth, after + 2 * twelfth)
    )
    law = similar_law(draft, source, "uniform")
    return {"name": "", "start": start, "end": end, **law}


def _add_class(law: Document) -> None:
    edges = law["edges"]
    try:
        edges.append(units.tidy(2 * edges[-1] - edges[-2]))
    except TypeError:
        edges.append("")
    law["weights"].append(0)


def add_row(draft: Draft, path: str) -> None:
    """Add a segment, an event, or a class of the law at `path`."""
    document = draft.document
    if path == "pipe.segments":
        rows = get(document, path)
        rows.append({key: value for key, value in rows[-1].items() if key != "name"})
    elif path.endswith(".events"):
        event = _new_event(draft, path.removesuffix(".events"))
        put(document, path, [*get(document, path, []), event])
    else:
        _add_class(get(document, path))


def remove_row(draft: Draft, path: str) -> None:
    """Remove the segment, source or event at `path`, or the last class of the weights there."""
    document = draft.document
    if path.endswith(".weights"):
        law = get(document, path.removesuffix(".weights"))
        if len(law["weights"]) > 1:
            del law["edges"][-1], law["weights"][-1]
    elif get(document, path) is not None:
        if path.startswith("pipe.") and len(get(document, "pipe.segments")) == 1:
            return
        put(document, path, None)
        # Rows after it are renumbered, so what they shelved would go to the wrong one.
        draft.unshelve(f"{path.rpartition('.')[0]}.")
