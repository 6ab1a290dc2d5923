"""A mean hold proposed from a table's dates, or the reason why there is none."""

import re
from typing import NamedTuple

import numpy as np

from cpa_core.samples.dates import DayOrMonthError, clock_hours, read_dates
from cpa_core.samples.layout import Column, Layout
from cpa_core.samples.persistence import persistence
from cpa_core.samples.samples import Hold
from cpa_core.samples.vocabulary import plain, words
from cpa_core.support.errors import quoted

FEWEST_RESULTS = 20

_DATE_NAME = re.compile(r"date|datum|fecha|time|zeit|\b(dt|day|when|sampled|collected)\b")
_TIME_NAME = re.compile(r"time\b(?! zone)|zeit|heure|\b(tm|hora)\b")
_OF_SAMPLING = re.compile(r"samp|collect|activity|probe|entnahme")
_OF_THE_LABORATORY = re.compile(
    r"anal|^ana|receiv|report|prep|extract|digest|updat|modif|release|approv|entered|built|install"
)
_POINT_NAME = re.compile(
    r"((sampl\w*|monitoring|sys|water) )*(site|station|loc|location|point|well|tap|outlet|fixture"
    r"|facility|system|source|address|school|plant|zone|borehole|ps|pws)"
    r"( ?(id|identifier|name|code|no|number|notation|label))*"
    r"|staid|messstelle|entnahmestelle|ort|(\w+ )?lat(itude)?( \w+)?"
)


class Series(NamedTuple):
    """Results, and for each its column and the cells of its row."""

    values: np.ndarray
    below_limit: np.ndarray
    columns: list[Column]
    rows: list[list[str]]


class _UnknownError(Exception):
    """Why no hold can be proposed."""


def propose_hold(layout: Layout, series: Series) -> Hold:
    """Return the hold that the results' persistence shows, or why it shows none."""
    try:
        hours = _sampling_hours(layout, series)
        named = _one_point(layout, series.rows)
        times, values = _in_order(hours, series)
    except _UnknownError as reason:
        return Hold(None, None, None, f"No mean hold can be proposed: {reason}.")
    hold, least, most = persistence(times, values)
    dated = int(np.isfinite(hours).sum())
    basis = f"{dated:,} results{' with a date' * (dated < len(hours))}"
    basis += f", taken at {len(times):,} different times" * (len(times) < dated)
    basis += f", typically {_duration(np.median(np.diff(times)))} apart"
    if hold and least and most:
        text = (
            f"The {basis}, suggest a mean hold of {_duration(hold)}, likely between "
            f"{_duration(least)} and {_duration(most)}."
        )
    elif least:
        text = (
            f"No mean hold can be proposed: the {basis}, drift or change level too seldom. "
            f"It is probably over {_duration(least)}; a longer record would tell."
        )
    elif most:
        text = (
            f"No mean hold can be proposed: the {basis}, show no clear persistence. "
            f"It is probably under {_duration(most)}; closer samples would tell."
        )
    else:
        text = f"No mean hold can be proposed: the {basis}, are too few to show one."
    if not named:
        text += " The table names no sampling point, so all are taken to be from one."
    return Hold(_duration(hold) if hold else None, _rounded(least), _rounded(most), text)


def _sampling_hours(layout: Layout, series: Series) -> np.ndarray:
    """Return when each result was sampled, or NaN."""
    offered = [
        (column, [column.cell(cells) for cells in series.rows])
        for column in _date_columns(layout, series.columns[0])
    ]
    headers = [column.header for column in series.columns]
    for column, texts in [*offered, (None, headers)]:  # A report has its dates in the header.
        try:
            dates = read_dates(texts)
        except DayOrMonthError as error:
            raise _UnknownError(
                f"{quoted(str(error))} may have the day or the month first. Write the dates as in "
                "2024-03-25"
            ) from None
        hours = np.array([dates.get(text, np.nan) for text in texts])
        if np.isnan(hours).mean() > 0.5:
            continue
        if column and not (hours % 24 > 0).any() and (clock := _clock_column(layout, column)):
            cells = [clock.cell(cells) for cells in series.rows]
            read = {cell: clock_hours(cell) for cell in set(cells)}
            hours += [read[cell] for cell in cells]
        return hours
    if offered:
        column, texts = offered[0]
        example = quoted(max(texts[:20], key=len))
        raise _UnknownError(f"{quoted(column.name)} does not hold whole dates, but {example}")
    raise _UnknownError("the table has no sampling dates")


def _date_columns(layout: Layout, results: Column) -> list[Column]:
    """Return the few columns that are likeliest to hold the date of sampling."""
    found = []
    for column in layout.columns:
        name = words(column.header)
        dated = any(re.match(r"\d{1,4}([-/.])\w+\1\d{2}", cell) for cell in column.sample[:3])
        if (
            column is not results
            and column.sample
            and (_DATE_NAME.search(name) or dated)
            and not _OF_THE_LABORATORY.search(name)
        ):
            found.append((not dated and "date" not in name, not _OF_SAMPLING.search(name), column))
    return [column for *_, column in sorted(found, key=lambda each: each[:2])[:3]]


def _clock_column(layout: Layout, dates: Column) -> Column | None:
    clocks = [
        column
        for column in layout.columns
        if column is not dates
        and _TIME_NAME.search(name := words(column.header))
        and not _OF_THE_LABORATORY.search(name)
        and any(map(clock_hours, column.sample[:50]))
    ]
    return min(clocks, key=lambda column: abs(column.index - dates.index - 0.5), default=None)


def _one_point(layout: Layout, rows: list[list[str]]) -> bool:
    """Refuse results from several sampling points, and tell whether the table names theirs."""
    named = False
    for column in layout.columns:
        if _POINT_NAME.fullmatch(words(column.header)):
            points = {plain(cell) for cell in {column.cell(cells) for cells in rows} if cell}
            if len(points) > 1:
                raise _UnknownError(
                    f"the results are from {len(points):,} sampling points, by column "
                    f"{quoted(column.name)}. It takes a series from one"
                )
            named = named or bool(points)
    return named


def _in_order(hours: np.ndarray, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct times, and the mean at each. All non-detects count as equal."""
    dated = ~np.isnan(hours)
    below = series.below_limit[dated]
    times, position, counts = np.unique(hours[dated], return_inverse=True, return_counts=True)
    if len(times) < FEWEST_RESULTS:
        raise _UnknownError(
            f"it takes results from {FEWEST_RESULTS} different times, and there are {len(times)}"
        )
    if np.median(counts) > 2:  # Two may be duplicates, or total and dissolved.
        raise _UnknownError(
            "most dates have several results, as if from several sampling points or without the "
            "time of day"
        )
    if below.mean() > 0.5:
        raise _UnknownError("most results are below a detection limit, which hides their changes")
    values = np.bincount(position, np.where(below, 0, series.values[dated])) / counts
    if np.unique(values, return_counts=True)[1].max() > 0.9 * len(values):
        raise _UnknownError("nearly all results are the same")
    return times, values


def _rounded(hours: float | None) -> float | None:
    return float(f"{hours:.2g}") if hours else None


def _duration(hours: float) -> str:
    """Return two figures and a unit, as a scenario takes them."""
    size, unit = (24, "days") if hours >= 48 else (1, "h") if hours >= 1 else (1 / 60, "min")
    return f"{_rounded(hours / size):g} {unit}"
