"""The library's messages in the form's words: it names flags and file keys, and the page fields."""

import re

_FIELDS = {
    "run.duration": "the Duration",
    "run.step": "the Step",
    "run.warm_up": "the Warm-up",
    "run.report_every": '"Keep a reading every"',
    "pipe.report_every": '"Report every"',
    "network.report_nodes": "the Report nodes",
    "network.substep": "the Sub-step",
    "source.mean_hold": "the Mean hold",
    "chemistry.length_unit": "their unit under Chemistry",
    "network.bulk_factor": "the Factor on bulk reactions",
    "network.wall_factor": "the Factor on wall reactions",
    "pipe.flow_factor": '"Factor on all flows"',
    "risk.limit": "the Limit",
    "risk.averaged_over": '"Averaged over"',
}
_KEY = r"(?:run|pipe|network|source|risk)\.[a-z_]+"
_ASIDES = re.compile(
    rf" \((?:{_KEY}|--\w+|leave out \[automaton\][^)]*)\)|, {_KEY}(?=\))"
    r"| Give the inlet's water in source and source\.background\."
    r"|; or spread the runs over a cluster \(--scheduler\)"
)
_NAMED = re.compile(
    rf"\b(?:{_KEY}|chemistry\.length_unit)\b|\b(?:automaton|chemistry\.parameters|initial)\.(?P<name>[a-z_]+)\b"
)


def no_automaton(obstacle: str) -> str:
    """Return why a part of a page that is about the automaton does not apply to a case."""
    return f"The automaton cannot run, as {obstacle}. Monte Carlo alone answers this case."


def counted(count: int, noun: str) -> str:
    """Return "1 source" or "2 sources"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def in_form_words(message: str) -> str:
    """Return a message without its flags and keys, and with the fields' labels in their place."""

    def label(found: re.Match[str]) -> str:
        name = found["name"] and f"the {found['name'].replace('_', ' ').capitalize()}"
        words = name or _FIELDS.get(found[0], found[0])
        starts_sentence = found.string[: found.start()][-2:] in ("", ". ")
        return words[0].upper() + words[1:] if starts_sentence else words

    return _NAMED.sub(label, _ASIDES.sub("", message))
