from datetime import datetime, timedelta

import numpy as np
import pytest

from cpa_core.samples.persistence import persistence
from cpa_core.support.units import quantity
from tests.helpers.lab_tables import dated_table, read, redrawn


def estimates(count, hold, *, irregular=False, noise=0.0):
    found = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        times = np.cumsum(random.exponential(1, count) if irregular else np.ones(count))
        values = redrawn(times, hold, random) * np.exp(noise * random.normal(size=count))
        found.append(persistence(times, values))
    return found


@pytest.mark.parametrize(
    ("count", "hold", "irregular", "noise"),
    [(365, 1, False, 0), (365, 7, False, 0), (200, 3, True, 0), (2000, 40, True, 0.4)],
)
def test_the_hold_of_a_simulated_source_is_found(count, hold, irregular, noise):
    found = [each for each in estimates(count, hold, irregular=irregular, noise=noise) if each.hold]
    assert len(found) >= 55
    assert np.median([each.hold for each in found]) == pytest.approx(hold, rel=0.15)
    assert np.mean([each.least < hold < each.most for each in found]) >= 0.85
    assert np.median([each.most / each.hold for each in found]) < 2.5


@pytest.mark.parametrize("irregular", [False, True])
def test_sparse_samples_give_only_an_upper_bound(irregular):
    found = estimates(100, 0.01, irregular=irregular)
    assert sum(each.hold is not None for each in found) <= 2
    assert 0.01 < np.median([each.most for each in found if each.most]) < 1


def test_a_drift_gives_only_a_lower_bound():
    hold = read(dated_table(np.linspace(1, 9, 100))).hold
    assert (hold.mean_hold, hold.most_hours) == (None, None)
    assert hold.least_hours > 48
    assert "probably over" in hold.explanation


VALUES = redrawn(np.arange(600.0), 4, np.random.default_rng(1))


def test_results_that_share_a_time_are_counted_beside_their_times():
    lines = dated_table(VALUES).splitlines()
    explanation = read("\n".join(lines + lines[-16:])).hold.explanation
    assert "616 results, taken at 600 different times" in explanation


def test_a_table_gets_a_proposal_that_is_not_applied():
    samples = read(dated_table(VALUES))
    assert quantity(samples.hold.mean_hold, "day", "") == pytest.approx(4, rel=0.3)
    assert samples.hold.least_hours < 96 < samples.hold.most_hours
    assert "mean_hold" not in samples.to_source()


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("Sample Date", "%m/%d/%y %I:%M %p"),
        ("Collected", "%d/%m/%Y %H:%M"),
        ("Datum", "%d.%m.%Y %H:%M:%S"),
        ("when", "%Y-%m-%dT%H:%M:%S+01:00"),
        ("SAMPDATE,SAMPTIME", "%d-%b-%y,%H%M"),
        ("LOGDATE,Time", "%Y%m%d,%H:%M"),
        ("Date", '"%B %d, %Y %H:%M"'),
        ("Analysis date,Date sampled", "2030-01-01,%Y/%m/%d %H:%M"),
    ],
)
def test_dates_in_any_form_and_order(name, form):
    expected = read(dated_table(VALUES, hours=6)).hold
    assert quantity(expected.mean_hold, "h", "") == pytest.approx(24, rel=0.3)
    header, *rows = dated_table(VALUES, hours=6, name=name, form=form).split("\n")
    assert read("\n".join([header, *reversed(rows)])).hold == expected


def test_day_numbers_and_dates_in_the_header():
    expected = read(dated_table(VALUES[:200])).hold.mean_hold
    assert expected
    rows = [f"{45000 + day},{value:.3f}" for day, value in enumerate(VALUES[:200])]
    assert read("\n".join(["Date,As (ug/L)", *rows])).hold.mean_hold == expected
    days = [f"{datetime(2023, 1, 1) + timedelta(day):%Y-%m-%d}" for day in range(200)]
    report = f"Analyte,Unit,{','.join(days)}\nAs,ug/L,{','.join(f'{v:.3f}' for v in VALUES[:200])}"
    assert read(report, column="all sample columns").hold.mean_hold == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("As (ug/L)\n1\n2", "no sampling dates"),
        (dated_table(VALUES, name="Analysis date"), "no sampling dates"),
        (dated_table(VALUES, form="spring %Y"), "does not hold whole dates"),
        (dated_table(VALUES[:12], form="%d/%m/%Y"), '"02/01/2023" may have the day or the month'),
        (dated_table(VALUES).replace("W1", "W2", 1), '2 sampling points, by column "Well"'),
        (dated_table(VALUES[:19]), "there are 19"),
        (dated_table(VALUES, hours=6, form="%Y-%m-%d"), "most dates have several results"),
        (dated_table(VALUES).replace(",0.", ",<0.").replace(",1.", ",<1."), "below a detection"),
        (dated_table(np.ones(50)), "the same"),
        (dated_table(VALUES[::20], hours=480), "probably under"),
    ],
    ids=lambda value: value[:30],
)
def test_the_reason_for_no_proposal(text, reason):
    hold = read(text).hold
    assert hold.mean_hold is None
    assert reason in hold.explanation
