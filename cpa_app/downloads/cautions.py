"""What a reader should know before acting on a risk."""

import numpy as np

from cpa_app.session.case import Case, View
from cpa_app.ui.wording import in_form_words
from cpa_core.engines.history.origins import Tracing
from cpa_core.results.result import Result
from cpa_core.risk.measures import resolution
from cpa_core.risk.presets import preset_of, substance_of
from cpa_core.risk.sentences import hours_text
from cpa_core.samples.vocabulary import analyte_in
from cpa_core.scenario.network_chemistry import FROM_THE_FILE

EMPTY_START = (
    "The pipes start with a concentration of zero, which counts as a breach until the source's "
    "water arrives. If they are already in service, say so under Time."
)
_UNSETTLED_SHARE = 0.05


def _analyte(name: str) -> object:
    return analyte_in(name) or name


def cautions(view: View) -> list[str]:
    """Return what a reader should know before acting on these figures."""
    case, scenario, failed = view.case, view.case.scenario, failed_draws(view.case.result)
    notes = [in_form_words(note) for note in case.result.notes if note not in failed]
    if scenario.risk is None:
        return failed + notes
    if case.result.engine == "paper":
        notes.append("The paper's scheme is too coarse to decide on. Use the plug-flow scheme.")
    if scenario.risk.level < 10 * resolution(case.result):
        notes.append(
            "The level of concern is near the smallest chance that this result resolves, so the "
            "times at which it is first passed are rough."
        )
    preset, substance = preset_of(scenario), substance_of(scenario)
    if scenario.chemistry.model == FROM_THE_FILE and analyte_in(scenario.risk.species):
        substance = substance or scenario.risk.species
    if preset and substance and _analyte(preset.substance) != _analyte(substance):
        notes.append(f"The limit is for {preset.substance}, but it is put on {substance}.")
    elif preset and not substance and len(scenario.chemistry.in_water) > 1:
        notes.append(
            f"The limit is for {preset.substance}, and it is put on {scenario.risk.species} alone. "
            "Check that this species is all of that substance."
        )
    if starts_empty(case):
        notes.insert(0, EMPTY_START)
    elif scenario.network:
        notes[:0] = _unsettled(case)
    if (unjudged := scenario.risk.window - 1 - scenario.warm_up_steps) > 0:
        span = hours_text(unjudged * scenario.step_min / 60)
        notes.append(
            f"The running mean is not judged in the first {span}, as it lacks readings. If the "
            "pipes are already in service, say so under Time."
        )
    if _is_worsening(case, view.location):
        notes.append(
            "The readings here are still moving towards a breach when the run ends. A longer run "
            "may show a higher risk."
        )
    return failed + notes


def failed_draws(result: Result) -> list[str]:
    """Return the note on draws of the demand that could not be solved, if there are any."""
    return [note for note in result.notes if result.failed_draws and "hydraulics halted" in note]


def _unsettled(case: Case) -> list[str]:
    """Say so if a network's taps still get the water that it started with."""
    tracing, store = Tracing.of(case.scenario), case.computation.store
    if not case.scenario.warm_up_steps:
        return [
            "The run starts from the network's initial state, on which the risk then depends. If "
            "it is already in service, say so under Time."
        ]
    if tracing is None or not tracing.is_cached(store):
        return ["Whether the Warm-up is long enough is not checked. Try twice as long."] * (
            not case.stage
        )
    shares = tracing.initial_shares(store)[case.table["demand_m3"].to_numpy() > 0]
    if not (count := int((shares > _UNSETTLED_SHARE).sum())):
        return []
    return [
        f"The Warm-up may be too short. At {count:,} of the nodes with demand, up to "
        f"{shares.max():.0%} of a reading is still water that the network started with, so the "
        "risk there may be well off. Lengthen the Warm-up, under Time, until the answer settles."
    ]


def starts_empty(case: Case) -> bool:
    """Tell whether water that starts at zero breaches a lower limit before the source's arrives."""
    scenario = case.scenario
    is_low = bool(scenario.risk and scenario.risk.side == "lower")
    if scenario.network:
        is_empty = case.result.at_every_node("p95", case.result.species[case.axis]).iloc[0] == 0
        return is_low and not scenario.warm_up_steps and is_empty[case.table["demand_m3"] > 0].any()
    reach = scenario.lags[-1] + (scenario.risk.window - 1 if scenario.risk else 0)
    waiting = max(0, reach - scenario.warm_up_steps)
    # A species that follows from the others has no initial value of its own.
    names, limited = scenario.chemistry.dosable, scenario.chemistry.species[case.axis]
    initial = dict(zip(scenario.chemistry.species, scenario.initial, strict=True))
    is_empty = not any(initial[name].high for name in ([limited] if limited in names else names))
    return is_low and is_empty and bool(case.probability[:waiting].any())


def _is_worsening(case: Case, location: int) -> bool:
    """Tell whether a location has not settled, and its mean still moves to the limit's side."""
    assert case.scenario.risk
    if case.scenario.network:
        return _is_worse_than_the_day_before(case, location)
    means = case.result.mean(case.scenario.risk.species).to_numpy()[:, location]
    drift = means[-1] - means[int(0.9 * (len(means) - 1))]
    towards = drift if case.scenario.risk.side == "upper" else -drift
    unsettled = np.isnan(case.result.steady_state_h().iloc[location])
    return bool(unsettled and towards > 0.005 * abs(means[-1]))


def _is_worse_than_the_day_before(case: Case, node: int) -> bool:
    """A network's readings follow the daily demand, so only whole days can be compared."""
    day = round(1440 / case.scenario.step_min)
    last, before = case.probability[-day:, node], case.probability[-2 * day : -day, node]
    return len(before) == day > 0 and bool(last.mean() > 1.1 * before.mean() + 0.005)
