"""How the risk moves with the source's hold, for a scenario that does not give one."""

from cpa_core.engines.monte_carlo.engine import MonteCarlo
from cpa_core.scenario import Scenario

_HOLDS_MIN = {"1 h": 60, "6 h": 360, "1 day": 1440, "7 days": 10_080}
_MOST_HOLDS, _RUNS = 3, 3072


def assumed_holds(scenario: Scenario) -> list[str]:
    """Return the paths of the holds that would matter, and are not given."""
    return [f"{path}.mean_hold" for path, law in scenario.sources.items() if law.hold_is_assumed]


def other_holds(scenario: Scenario) -> dict[str, MonteCarlo]:
    """Return, by hold, the runs that give the risk under it. Without a limit there are none."""
    if not (scenario.risk and (paths := assumed_holds(scenario))):
        return {}
    longer = [hold for hold, minutes in _HOLDS_MIN.items() if minutes >= 3 * scenario.step_min]
    holds = [hold for hold in longer if len(longer) <= _MOST_HOLDS or hold != "6 h"]
    whole_run = f"{scenario.steps * scenario.step_min!r} min"
    changes = {"automaton": None, "run.report_every": whole_run}
    return {
        hold: MonteCarlo(scenario.replace(changes | dict.fromkeys(paths, hold)), _RUNS)
        for hold in holds or [f"{10 * scenario.step_min / 1440:.0f} days"]
    }
