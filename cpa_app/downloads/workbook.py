"""The results as an XLSX workbook, in the units on screen."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from itertools import islice, pairwise
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from cpa_app.downloads import advice, summary
from cpa_app.downloads.cautions import cautions
from cpa_app.downloads.inputs import assumptions, input_tables
from cpa_app.downloads.report import is_doubtful, made_by
from cpa_app.session.advice import dose_of, ranking_of
from cpa_app.session.case import Case, View
from cpa_app.ui.fitting import round_step, spread
from cpa_core import risk
from cpa_core.results.nodes import MEASURES
from cpa_core.risk.sentences import caveat
from cpa_core.support.units import factor
from cpa_core.sweep.ranking import Ranking

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_CELLS = 400_000
"""Of one sheet."""
_MOST_CLASSES = 25
_TAIL = 1e-3
_PERCENTILES = (5, 25, 50, 75, 95)


class _Chance(str):
    """The header of a column of probabilities, which are shown as percentages."""


def workbook_bytes(view: View) -> bytes:
    """Return a workbook of the summary, the inputs, and the numbers at each time and place."""
    case, book, notes = view.case, Workbook(write_only=True), []
    species, is_network = range(len(case.result.species)), bool(case.scenario.network)
    in_classes = sorted({case.axis, *map(case.result.axis, case.result.joint_species)})
    edges = {axis: _class_edges(case, axis) for axis in in_classes}
    has_more = len(in_classes) < len(species)
    cells = sum(len(each) + 9 for each in edges.values()) + has_more * 10 * len(species)
    per_time = len(case.result.location_names) * cells
    count = len(case.result.times_h) - 1
    frames = 1 + spread(count, max(2, _MOST_CELLS // per_time))
    if len(frames) < count:
        notes.append(
            f"The distribution sheets hold {len(frames):,} of the {count:,} times. The CSV has all."
        )
    if has_more:
        names = ", ".join(case.result.species[axis] for axis in in_classes)
        notes.append(
            f"The Distribution sheets have the classes of {names}. Every species has the mean and "
            "percentiles of all, and the CSV has all their classes."
        )
    if is_network:
        notes.append("Distributions are given for the report nodes, and the rest for every node.")

    sheets: list[tuple[str, Iterable[Sequence[Any]], list[int]]] = []
    if case.scenario.risk:
        steps = spread(len(case.probability), _MOST_CELLS // (4 * len(case.labels)))
        if len(steps) < len(case.probability):
            notes.append(
                f"Chance of a breach holds {len(steps):,} of the {len(case.probability):,} steps."
            )
        places = _with_whole_paths(case)
        if len(places) < len(case.result.location_names):
            notes.append(
                f"Time in breach and Mean of the run hold the first {len(places):,} nodes."
            )
        sheets += [
            (f"Risk by {_place_word(case).lower()}", _locations(case), [28, *[16] * 16]),
            *([("Demand in breach", _demand(case), [10, 18, 18, 18])] * is_network),
            ("Chance of a breach", _breaches(case, steps), [10, 28, 14, 16]),
            ("Time in breach", _durations(case, places), [28, 10, 22, 22]),
            ("Mean of the run", _means(case, places), [28, 16, 16, 16]),
        ]
    if is_network:
        sheets.append(("Nodes at the end", _nodes(case), [28, *[18] * (4 * len(species))]))
    if ranking := ranking_of(view):
        sheets.append(("What to measure", _ranking(ranking), [40, *[18] * 4]))
    if has_more:
        sheets.append(("Every species", _every_species(case, frames), [10, 28, 22, 22, *[14] * 6]))
    for axis in in_classes:
        suffix = f" {axis + 1}" if len(species) > 1 else ""
        rows = _distribution(case, axis, frames, edges[axis])
        sheets.append((f"Distribution{suffix}", rows, [10, 28, 22, 22, *[12] * len(edges[axis])]))

    _add(book, "Summary", _summary(view, notes), [30, 110])
    _add(book, "Inputs", _inputs(case), [40, 60, 14, 14, 14])
    for sheet in sheets:
        _add(book, *sheet)
    book.save(stream := BytesIO())
    return stream.getvalue()


def _add(book: Workbook, title: str, rows: Iterable[Sequence[Any]], widths: list[int]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for index, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(index)].width = width
    bold, wrapped = Font(bold=True), Alignment(wrap_text=True, vertical="top")

    def cell(value: Any, is_header: bool, is_chance: bool) -> Any:
        if not isinstance(value, str):
            number = None if math.isnan(value) else float(f"{value:.7g}")
            if number is None or not is_chance:
                return number
            chance = WriteOnlyCell(sheet, number)
            chance.number_format = "0.00%"
            return chance
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        text.data_type = "s"  # A name that starts with = would otherwise be a formula.
        if value.lstrip().startswith(("=", "+", "-", "@")):
            text.quotePrefix = True  # And would become one once edited.
        if is_header:
            text.font = bold
        if is_header or title in ("Summary", "Inputs"):
            text.alignment = wrapped
        return text

    chances: set[int] = set()
    for index, row in enumerate(rows):
        if index == 0:
            chances = {at for at, header in enumerate(row) if isinstance(header, _Chance)}
        is_header = index == 0 or len(row) == 1
        sheet.append([cell(value, is_header, at in chances) for at, value in enumerate(row)])


def _summary(view: View, notes: list[str]) -> list[list[str]]:
    case, scenario = view.case, view.case.scenario
    rows = [["Case", scenario.name], ["Description", scenario.description]]
    if is_doubtful(case):
        rows.append(["Warning", "Do not rely on this result: see Method below."])
    if scenario.risk:
        rows += [
            ["Risk", risk.statement(scenario, case.result, view.location)],
            ["Limit", summary.limit_note(case)],
            ["Meaning", caveat(scenario)],
        ]
        if scenario.network:
            rows.append(["Share of demand in breach", summary.demand_text(case)])
    if holds := summary.hold_table(view):
        wording = "At least one breach: {}. One reading, at most: {}."
        rows += [
            [f"With a hold of {hold}", wording.format(*chances)] for hold, *chances in holds.rows
        ]
    if dose := dose_of(view):
        rows.append([advice.DOSE_TITLE, dose.message])
    if ranking := ranking_of(view):
        rows.append([advice.RANKING_TITLE, " ".join(advice.ranking_words(case, ranking, False))])
    rows += [["Method", summary.check_text(case)], ["Precision", summary.precision_note(case)]]
    rows += [["Note", note] for note in [*cautions(view), *notes] if note]
    return [*rows, *(["Assumption", each] for each in assumptions(case)), ["Made by", made_by()]]


def _inputs(case: Case) -> Iterator[list[str]]:
    for title, table in input_tables(case).items():
        yield from ([title], *filter(None, [table.headers]), *table.rows, [])


def _ranking(ranking: Ranking) -> Iterator[list[Any]]:
    shares = (
        "Share of the variance",
        "Its standard error",
        "With interactions",
        "Its standard error",
    )
    yield [f"Input, for {ranking.species} at {ranking.place}", *map(_Chance, shares)]
    for name, *values in ranking.table.itertuples(index=False):
        yield [advice.input_label(name), *values]


def _place_word(case: Case) -> str:
    return "Node" if case.scenario.network else "Location"


def _place_headers(case: Case) -> list[str]:
    return (
        ["Node"]
        if case.scenario.network
        else ["Location", f"Distance ({case.display.length_unit})"]
    )


def _places(case: Case) -> list[list[Any]]:
    """Return the cells under `_place_headers` for each of the case's labels."""
    if network := case.scenario.network:
        return [[name] for name in network.layout.node_names]
    distances = case.display.length(case.result.locations_m)
    return [list(each) for each in zip(case.labels, distances, strict=True)]


def _reported(case: Case) -> list[int]:
    """Return which of `_places` have distributions."""
    network = case.scenario.network
    return list(network.report_nodes if network else range(len(case.labels)))


def _with_whole_paths(case: Case) -> list[int]:
    """Return the places whose time in breach and mean are written out; a network's, as fit."""
    if not case.scenario.network:
        return _reported(case)
    rows = max(len(case.probability) + 1, len(risk.run_mean(case.scenario, case.result)))
    return _reported(case)[: max(1, _MOST_CELLS // (4 * rows))]


def _volume(case: Case) -> tuple[str, float]:
    """Return the unit that volumes are shown in, and how many of it make 1 m³."""
    return ("gal", factor("m^3", "gal")) if case.scenario.display.units == "US" else ("m³", 1.0)


def _locations(case: Case) -> Iterator[list[Any]]:
    assert case.scenario.risk
    unit, table = case.display.unit(case.axis), case.table.copy()
    titles = {
        "any_breach_probability": _Chance("Probability of at least one breach"),
        "any_breach_standard_error": _Chance("Its standard error"),
        "peak": _Chance("Highest probability, one reading"),
        "peak_h": "Highest at (h)",
        "final": _Chance("Probability at the end"),
        "first_passage_h": f"First over {100 * case.scenario.risk.level:g}% (h)",
        "expected_hours": "Expected hours in breach",
        "hours_median": "Hours in breach, median",
        "hours_p95": "Hours in breach, 95th percentile",
        "longest_h_median": "Longest breach (h), median",
        "longest_h_p95": "Longest breach (h), 95th percentile",
    }
    for name, level in (
        ("p05", "5th percentile"),
        ("median", "median"),
        ("p95", "95th percentile"),
    ):
        titles[f"run_mean_{name}"] = f"Mean of the run ({unit}), {level}"
        table[f"run_mean_{name}"] = case.display.amount(case.axis, table[f"run_mean_{name}"])
    if case.scenario.network:
        volume, scale = _volume(case)
        table[["demand_m3", "in_breach_m3"]] *= scale
        titles |= {
            "demand_m3": f"Demand ({volume})",
            "in_breach_m3": f"Expected in breach ({volume})",
        }
    yield [*_place_headers(case), *titles.values()]
    for place, measures in zip(_places(case), table[list(titles)].to_numpy(), strict=True):
        yield [*place, *measures]


def _demand(case: Case) -> Iterator[list[Any]]:
    volume, scale = _volume(case)
    yield [
        *("Time (h)", f"Demand ({volume})", f"Expected in breach ({volume})"),
        _Chance("Share of demand in breach"),
    ]
    table = risk.demand_in_breach(case.scenario, case.result)
    for hours, drawn, in_breach, share in table.itertuples():
        yield [hours, drawn * scale, in_breach * scale, share]


def _nodes(case: Case) -> Iterator[list[Any]]:
    words = {"p05": "5th percentile", "p95": "95th percentile"}
    columns = {
        f"{case.display.axis_title(axis)}, {words.get(measure, measure)}": case.display.amount(
            axis, case.result.at_every_node(measure, species).to_numpy()[-1]
        )
        for axis, species in enumerate(case.result.species)
        for measure in MEASURES
    }
    yield ["Node", *columns]
    for place, *values in zip(_places(case), *columns.values(), strict=True):
        yield [*place, *values]


def _durations(case: Case, places: list[int]) -> Iterator[list[Any]]:
    chances = map(_Chance, ("P(this time in breach)", "P(this longest breach)"))
    yield [_place_word(case), "Hours", *chances]
    total, longest = (
        each(case.scenario, case.result).iloc[:, places]
        for each in (risk.hours_in_breach, risk.longest_breach_h)
    )
    names = _places(case)
    for at, row in zip(*np.nonzero((total + longest).to_numpy().T), strict=True):
        yield [names[places[at]][0], total.index[row], total.iat[row, at], longest.iat[row, at]]


def _means(case: Case, places: list[int]) -> Iterator[list[Any]]:
    unit, names = case.display.unit(case.axis), _places(case)
    law = risk.run_mean(case.scenario, case.result).iloc[:, places]
    lower, upper = (
        case.display.amount(case.axis, end.to_numpy()) for end in (law.index.left, law.index.right)
    )
    yield [_place_word(case), f"From ({unit})", f"To ({unit})", _Chance("Probability")]
    for at, row in zip(*np.nonzero(law.to_numpy().T), strict=True):
        yield [names[places[at]][0], lower[row], upper[row], law.iat[row, at]]


def _breaches(case: Case, steps: np.ndarray) -> Iterator[list[Any]]:
    yield ["Time (h)", *_place_headers(case), _Chance("Probability")]
    places = _places(case)
    for step in steps:
        for hours, place, chance in zip(
            case.times_h[step], places, case.probability[step], strict=True
        ):
            yield [hours, *place, chance]


def _class_edges(case: Case, axis: int) -> np.ndarray:
    """Return the edges of few, round classes in the unit on screen; the limit is one of them."""
    edges = case.display.amount(axis, case.result.partition.edges[axis])
    if len(edges) > _MOST_CLASSES:
        masses = case.result.marginals[axis].reshape(-1, len(edges) - 1)
        held = np.flatnonzero(masses.any(axis=0))
        # A thin tail shares the last class, or it would take most of them.
        tails = np.cumsum(masses[:, ::-1], axis=1).max(axis=0)[::-1]
        low, high, top = edges[[held[0], np.flatnonzero(tails > _TAIL)[-1] + 1, held[-1] + 1]]
        step = round_step(high - low, _MOST_CLASSES - 3)
        first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-4)
        counts = np.arange(first, max(last, first + 1) + 1)
        edges = step * np.union1d(counts, [math.ceil(top / step - 1e-4)])
    if case.scenario.risk and axis == case.axis:
        limit = case.display.amount(axis, case.scenario.risk.limit)
        edges = np.union1d(edges[~np.isclose(edges, limit, atol=0)], [limit])
    return edges


def _every_species(case: Case, frames: np.ndarray) -> Iterator[list[Any]]:
    for axis in range(len(case.result.species)):
        yield from islice(_distribution(case, axis, frames), bool(axis), None)


def _distribution(
    case: Case, axis: int, frames: np.ndarray, edges: np.ndarray | None = None
) -> Iterator[list[Any]]:
    """Yield one species' mean and percentiles, and its probabilities between any `edges`."""
    result, display, name = case.result, case.display, case.result.species[axis]
    measures = [result.mean(name), *(result.quantile(p / 100, name) for p in _PERCENTILES)]
    amounts = display.amount(axis, np.stack([frame.to_numpy() for frame in measures], axis=-1))
    masses, classes = amounts[..., :0], []
    if edges is not None:
        masses = result.class_probabilities(edges[1:-1] / display.amount(axis, 1.0), name)
        classes = [_Chance(f"P({lower:.6g} to {upper:.6g})") for lower, upper in pairwise(edges)]
    yield [
        *("Time (h)", *_place_headers(case), "Species", "Mean"),
        *(f"{percent}th percentile" for percent in _PERCENTILES),
        *classes,
    ]
    title, times = display.axis_title(axis), result.reading_times_h
    places, reported = _places(case), _reported(case)
    for frame in frames:
        for at, place in enumerate(reported):
            # Empty for zero, which keeps the file small.
            chances = (mass or math.nan for mass in masses[frame, at].tolist())
            yield [times[frame, at], *places[place], title, *amounts[frame, at], *chances]
