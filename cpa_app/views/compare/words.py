"""The words of the Compare page that depend on the comparison."""

from typing import Any

from dash import html

from cpa_app.ui import components as ui
from cpa_app.ui import theme
from cpa_app.ui.display import clock
from cpa_app.views.compare.comparison import ComparedSetting, Comparison
from cpa_app.views.compare.heatmaps import OUTLINED_SHARE
from cpa_core.results.result import Result
from cpa_core.support.sizes import size_text

OVERLAY_HELP = (
    "Darker classes are more likely. Monte Carlo lies over each setting: on coarse classes as "
    "orange rings, whose area is the probability, and on fine ones as a line round the likeliest "
    f"{OUTLINED_SHARE:.0%}."
)
DISTANCE_HELP = (
    "The share of probability that is in the wrong class: 0 is the same distribution, and 1 has "
    "nothing in common."
)
MAIN_DISTANCE_HELP = (
    " The paper's scheme gives instant values and Monte Carlo the mean over a "
    "step, so a front shows one step earlier in the paper's. The table's last two columns are "
    "the most probability, at one location in one step, that the threshold dropped or that left "
    "the range of the classes."
)


NETWORK_HELP = (
    "On a network the automaton follows each source's history, and has no settings. It is compared "
    "with Monte Carlo at the report nodes."
)


def chips(entries: list[ComparedSetting]) -> list[Any]:
    """Return the settings as a list, each in its colour and with a button that removes it."""
    items = []
    for number, entry in enumerate(entries):
        parts: list[Any] = [
            html.Span(className="swatch", style={"background": theme.SERIES[number]}),
            html.Span(entry.label),
            html.Button(
                "×",
                id={"type": "compare-remove", "number": number},
                hidden=len(entries) == 1,
                **ui.aria(label=f"Remove {entry.label}"),
            ),
        ]
        items.append(html.Li(parts, className="refused" if entry.problem else None))
    return items


def notices(comparison: Comparison) -> list[Any]:
    """Return why a setting is left out, or why another case is shown."""
    if comparison.substitution:
        words = (
            f"Your case is unchanged, but cannot run with these settings. {comparison.substitution}"
        )
        return [ui.notice("info", words, title="This is the paper's pipe.")]
    has_no_settings = comparison.case.network or comparison.case.complication
    if has_no_settings and (problem := comparison.entries[0].problem):
        return [ui.notice("info", problem, title="There is nothing to compare.")]
    return [
        ui.notice("warning", entry.problem, title=f"{entry.label} is left out.")
        for entry in comparison.entries
        if entry.problem
    ]


def cost(seconds: float, memory_bytes: int) -> str:
    """Return what the missing results of a comparison will take."""
    time = clock(max(1, float(f"{seconds:.1g}")) / 3600)
    return f"This comparison takes about {time} and {size_text(memory_bytes)} of memory."


def moment(truth: Result, frame: int) -> str:
    """Return the time shown, and whether Monte Carlo has reached its steady state by then."""
    hours, settled = truth.times_h[frame], truth.steady_state_h().max(skipna=False)
    if settled <= truth.reading_times_h[frame].max():
        return f"Steady state, after {clock(hours)}"
    return f"After {clock(hours)}, not at steady state"
