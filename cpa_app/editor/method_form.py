"""The parts of the form that say how the case is computed."""

from typing import Any

from dash import html

from cpa_app.editor.choices import asks_for_automaton, method_of
from cpa_app.editor.controls import action, choice, error_slot, pair, text
from cpa_app.editor.draft import Draft
from cpa_app.editor.paths import Document, get
from cpa_app.ui.display import SCHEMES

ENGINES = {"auto": "Automatic", "monte-carlo": "Monte Carlo", "automaton": "Automaton"}
METHODS = {"auto": "Automatic", "monte-carlo": "Monte Carlo", **SCHEMES}
_SCHEME_KEEPS = {
    "auto": "The automaton where it is known to be right, and Monte Carlo elsewhere.",
    "monte-carlo": "Follows as many sample paths as a small error needs, on any main.",
    "plug-flow": "The automaton: it follows each plug of water past the wall, on fine classes. On "
    "long mains it can be far off.",
    "paper": "As published: a few coarse classes at each location. It shows how the method works, "
    "but is too coarse to decide on.",
}
_SIZE_KEEPS = {
    ("plug-flow", 1): "Keeps each stretch of wall on its own. It forgets that neighbours were "
    "loaded by the same water, and can understate the risk from a spiky source.",
    ("plug-flow", 2): "Keeps how each stretch of wall goes together with the next, and with the "
    "water that meets it.",
    ("paper", 1): "Keeps water and wall at each location, and takes locations as independent.",
    ("paper", 2): "Keeps how each two neighbouring locations go together.",
    ("paper", 3): "Keeps how each three neighbouring locations go together. Much slower.",
}


def why_sampled(draft: Draft) -> str:
    """Return why a case with a complication has no automaton, and what became of its settings."""
    words = f"Monte Carlo answers this case, as {draft.complication}."
    return words + " Your settings for it are kept until it can." * asks_for_automaton(
        draft.document
    )


def scheme(draft: Draft) -> list[Any]:
    """Return the choice of engine or scheme, with what it keeps."""
    if draft.complication:
        engines = {name: title for name, title in ENGINES.items() if name != "automaton"}
        return [choice(draft, "run.engine", "Computed by", "sampler", engines, why_sampled(draft))]
    if "network" in draft.document:
        keeps = "The automaton serves linear chemistry, without sampling. Monte Carlo serves any."
        return [choice(draft, "run.engine", "Computed by", "engine", ENGINES, keeps)]
    keeps = _SCHEME_KEEPS[method_of(draft.document)]
    method = choice(draft, "automaton.scheme", "Computed by", "scheme", METHODS, keeps)
    return [html.Div(method, className="two-by-two")]


def _automatic(document: Document, key: str, label: str, codec: str, help: Any = None) -> html.Div:
    return text(document, f"automaton.{key}", label, "automatic", codec=codec, help=help)


def _classes(draft: Draft) -> list[Any]:
    document = draft.document
    counts = [
        _automatic(document, f"resolution.{axis}", f"Classes of {name}", "axis")
        for axis, name in enumerate(draft.species, start=1)
    ]
    ranges = [
        _automatic(document, f"ranges.{name}", f"Range of {name}", "range")
        for name in draft.species
    ]
    finer = (
        "The resolution: how many classes each range is cut into. Finer is slower and more exact."
    )
    return [
        html.Div(
            [
                pair(*counts),
                error_slot("automaton.resolution"),
                html.P(finer, className="field-help"),
            ],
            className="field",
        ),
        pair(*ranges),
        html.P("Write a range as 0 mg/L to 1 mg/L.", className="field-help"),
    ]


def _paper_only(draft: Draft) -> list[Any]:
    return [
        choice(
            draft,
            "automaton.construction",
            "Local function",
            "construction",
            {"composed": "Composed", "direct": "Direct"},
            "For pattern sizes above 1: glued from the size-1 function, or sampled for whole "
            "patterns, which is slower.",
        ),
        choice(
            draft,
            "automaton.sampling",
            "Sampling",
            "sampling",
            {"sobol": "Evenly spread", "paper": "Random, as published"},
        ),
    ]


def _plug_flow_only(document: Document) -> list[Any]:
    return [
        pair(
            _automatic(
                document,
                "substeps",
                "Sub-steps",
                "counts",
                "Along a cell × within a step, such as 3 × 3.",
            ),
            _automatic(
                document,
                "cell_length",
                "Cell length",
                "text",
                "The stretch of wall that has one value.",
            ),
        )
    ]


def settings(draft: Draft) -> list[Any]:
    """Return every override of `[automaton]`."""
    document = draft.document
    if "network" in document:
        finer = "The time over which water is mixed. Shorter is slower and more exact."
        return [text(document, "network.substep", "Sub-step", "automatic", help=finer)]
    if draft.complication:
        return []
    if (name := method_of(document)) not in SCHEMES:
        change = {
            "do": "page",
            "edit": {"changes": {"run.engine": None, "automaton.scheme": "plug-flow"}},
        }
        words = html.P(
            "These are the automaton's, and are now chosen for you.", className="field-help"
        )
        return [words, html.Div(action("Set them myself", change, kind="default"))]
    sizes = {size: str(size) for each, size in _SIZE_KEEPS if each == name}
    size = get(document, "automaton.pattern_size", 1 if name == "paper" else 2)
    return [
        choice(
            draft,
            "automaton.pattern_size",
            "Pattern size",
            "pattern_size",
            sizes,
            _SIZE_KEEPS.get((name, size)),
        ),
        *_classes(draft),
        *(_paper_only(draft) if name == "paper" else _plug_flow_only(document)),
        pair(
            _automatic(
                document, "threshold", "Threshold", "number", "Smaller probabilities are dropped."
            ),
            _automatic(
                document,
                "test_points",
                "Test points",
                "number",
                "Samples for each row of the local function.",
            ),
            text(document, "automaton.seed", "Seed", "0", codec="number"),
        ),
        error_slot("automaton"),
    ]
