"""The one path from a scenario to a result, shared by library, command line and dashboard."""

from dataclasses import replace
from typing import NamedTuple

from cpa_core.engines.check import CHECK_RUNS, Verdict, compare
from cpa_core.engines.history.engine import ROUGH_NOTE, History
from cpa_core.engines.interface import AutomatonEngine, Engine, Estimate
from cpa_core.engines.monte_carlo.engine import ONE_PATH_NOTE, MonteCarlo, OnePath
from cpa_core.engines.numerics.labelling import kept_readings
from cpa_core.engines.paper.engine import PaperScheme
from cpa_core.engines.plug_flow.with_wall import PlugFlowWithWall
from cpa_core.engines.plug_flow.without_wall import PlugFlowWithoutWall
from cpa_core.engines.transport.plan import fetch_plan
from cpa_core.results.result import Result
from cpa_core.risk.measures import breaching_classes
from cpa_core.scenario import Scenario
from cpa_core.scenario.timing import ENGINES
from cpa_core.store import Store
from cpa_core.support.errors import InputError, quoted, suggestion
from cpa_core.support.threads import Progress, no_progress

_AUTOMATA: tuple[type[AutomatonEngine], ...] = (PaperScheme, PlugFlowWithWall, PlugFlowWithoutWall)

_SECONDS_WORTH_EXACTNESS = 5.0
_TRUSTED = {
    True: "it is known to be right on a main like this",
    False: "it is exact where nothing builds up on the wall",
}


class Answer(NamedTuple):
    """A result, and its check if it is an automaton's and one was made."""

    result: Result
    verdict: Verdict | None
    sampled: Result | None = None
    """The runs of that check."""


def automaton_for(scenario: Scenario) -> AutomatonEngine:
    """Return the first automaton that supports the scenario, which is a main's."""
    if scenario.network:
        raise InputError("network", "a network has a transport plan, and no local function.")
    if scenario.complication:
        raise InputError(
            "automaton",
            f"the automaton cannot run, as {scenario.complication}. Set the Method to Automatic "
            "(leave out [automaton] and --engine).",
        )
    return next(kind(scenario) for kind in _AUTOMATA if kind.supports(scenario))


def choose(name: str, sampling: MonteCarlo) -> tuple[Engine, str]:
    """Return the engine that one of `ENGINES` stands for, and why. It is within the limits.

    `sampling` holds the scenario, and how Monte Carlo is to run if it does.
    """
    if name not in ENGINES:
        raise InputError("engine", f"{quoted(name)} is unknown. {suggestion(name, ENGINES)}")
    if (scenario := sampling.scenario).network:
        engine, reason = _choose_for_network(name, sampling)
        engine.estimate()
        return engine, reason
    is_free, asked = _is_free(name, scenario), scenario.engine if name == "auto" else name
    if scenario.complication and (is_free or asked == "monte-carlo"):
        engine, reason = sampling, scenario.complication if is_free else "it was asked for"
        if scenario.is_certain and is_free:
            engine, reason = OnePath(scenario, 1), "nothing is uncertain"
        engine.estimate()
        return engine, reason
    automaton = automaton_for(scenario)
    reason = "the case's method settings ask for it" if name == "auto" else "it was asked for"
    engine = sampling if asked == "monte-carlo" else automaton
    if engine is automaton and OnePath.supports(scenario) and scenario.chemistry.has_wall:
        engine, reason = OnePath(scenario, 1), "nothing is uncertain"
    elif is_free:
        try:
            if not (doubt := automaton.doubt()):
                automaton.estimate()
                return automaton, _TRUSTED[scenario.chemistry.has_wall]
        except InputError:
            doubt = "this run is past the automaton's limits"
        engine, reason = OnePath(scenario, 1) if scenario.is_certain else sampling, doubt
    engine.estimate()
    return engine, reason


def _choose_for_network(name: str, sampling: MonteCarlo) -> tuple[Engine, str]:
    scenario, history = sampling.scenario, History(sampling.scenario)
    asked = scenario.engine if name == "auto" else name
    if scenario.is_certain and asked != "monte-carlo":
        return OnePath(scenario, 1), "nothing is uncertain"
    if not _is_free(name, scenario):
        reason = "the case's method settings ask for it" if name == "auto" else "it was asked for"
        return sampling if asked == "monte-carlo" else history, reason
    if obstacle := history.obstacle():
        return sampling, obstacle
    costs = history.estimate(), replace(sampling, runs=None).estimate()
    seconds, otherwise = (each.build_seconds + each.simulate_seconds for each in costs)
    if seconds > max(_SECONDS_WORTH_EXACTNESS, otherwise):
        return sampling, "it is the faster on a run this large"
    return history, "the chemistry is linear, so it needs no sampling"


def _is_free(name: str, scenario: Scenario) -> bool:
    return name == scenario.engine == "auto" and not scenario.automaton.is_given


def answer(
    name: str,
    sampling: MonteCarlo,
    store: Store,
    progress: Progress,
    *,
    checked: bool | None = None,
) -> Answer:
    """Run the chosen engine, with Monte Carlo beside an automaton if it is to be `checked`.

    By default it is if there is a limit, since those runs also give the path measures. If the
    choice was free and they disagree with the automaton, they become the answer.
    """
    scenario, (engine, reason), show = sampling.scenario, choose(name, sampling), sampling.preview
    if show and engine is sampling:
        engine = replace(sampling, preview=lambda early: show(_explained(early, reason)))
    result = engine.run(store, progress)
    if isinstance(engine, MonteCarlo):
        return Answer(_explained(result, reason), None)
    if ROUGH_NOTE in result.notes and _is_free(name, scenario):
        reason = "the sources' distributions are too sharp for the automaton"
        return Answer(_explained(sampling.run(store, progress), reason), None)
    every_step, result = result, _explained(kept_readings(scenario, result), reason)
    if not (bool(scenario.risk) if checked is None else checked):
        return Answer(result, None)
    if show and (not scenario.risk or (scenario.network and scenario.risk.window == 1)):
        show(result)
    beside, own = sampling_beside(sampling), result
    if show and scenario.risk:
        beside = replace(
            beside, preview=lambda few: show(_with_breaches(scenario, own, every_step, few))
        )
    sampled = beside.run(store, progress)
    result = _with_breaches(scenario, result, every_step, sampled)
    verdict = compare(scenario, result, sampled)
    if verdict.agrees or not _is_free(name, scenario):
        return Answer(result, verdict, sampled)
    if beside.runs != sampling.runs:
        sampled = replace(sampling, preview=None).run(store, progress)
    return Answer(_explained(sampled, "its check found the automaton off on this case"), None)


def sampling_beside(sampling: MonteCarlo) -> MonteCarlo:
    """Return the runs that go with an automaton: on fine classes, and few if they only check it."""
    scenario = sampling.scenario
    runs = sampling.runs or (None if scenario.risk else CHECK_RUNS)
    beside = replace(
        sampling, scenario=scenario.replace({"automaton": None}), runs=runs, preview=None
    )
    beside.estimate()
    return beside


def _with_breaches(
    scenario: Scenario, result: Result, every_step: Result, sampled: Result
) -> Result:
    """Give the automaton's result the path measures, with its own chance of each reading."""
    if not (scenario.risk and (breaches := sampled.breaches)):
        return result
    if scenario.risk.window == 1 and result.nodes:
        breaches = replace(breaches, by_step=result.nodes.by_step)
    elif scenario.risk.window == 1:
        try:
            by_step = breaching_classes(scenario.risk, every_step)[scenario.warm_up_steps :]
        except InputError:
            return result  # Its classes end short of the limit, as the risk functions will say.
        breaches = replace(breaches, by_step=by_step)
    seconds = result.simulate_seconds + sampled.simulate_seconds
    return replace(result, breaches=breaches, simulate_seconds=seconds)


def _explained(result: Result, reason: str) -> Result:
    method = f"Monte Carlo ({result.runs:,} runs)" if result.runs else "the automaton"
    if result.flow_draws:
        method = f"{method[:-1]} on {result.flow_draws:,} draws of the flows)"
    if result.notes and result.notes[-1] == ONE_PATH_NOTE:
        method = "one exact path"
    return replace(result, reason=f"Computed by {method}, because {reason}.")


def run(
    scenario: Scenario,
    *,
    engine: str = "auto",
    runs: int | None = None,
    seed: int = 0,
    store: Store | None = None,
    progress: Progress | None = None,
) -> Result:
    """Return the distributions at every report location and kept time.

    Args:
        scenario: What to simulate. With a limit, the result also has the path measures.
        engine: "automaton", "monte-carlo", or "auto": the automaton where it is known to be right
            or the scenario has an `[automaton]` table, and else Monte Carlo, unless its
            `run.engine` names one. `Result.reason` says which ran, and why.
        runs: The number of Monte Carlo paths. By default, as many as a mean error of about 0.005
            in probability needs.
        seed: Monte Carlo's seed. It gives the same result on any number of threads.
        store: Where the automaton finds its local functions, and keeps those that it builds. By
            default, the store in the cache folder.
        progress: Called with the fraction done and a few words. It may raise to stop the work.

    Raises:
        InputError: The scenario cannot be run by this engine, or is past the limits.
    """
    sampling = MonteCarlo(scenario, runs, seed)
    return answer(engine, sampling, store or Store(), progress or no_progress).result


def build(
    scenario: Scenario, *, store: Store | None = None, progress: Progress | None = None
) -> None:
    """Put the scenario's local functions, or its network's plan, in the store for later runs.

    Args:
        scenario: Its main, chemistry, step and classes determine them; its source's weights do not.
        store: By default, the store in the cache folder.
        progress: As for `run`.
    """
    if scenario.network:
        fetch_plan(scenario, store or Store(), progress or no_progress)
        return
    automaton = automaton_for(scenario)
    automaton.estimate()
    for number in range(len(automaton.recipes())):
        automaton.fetch(number, store or Store(), progress or no_progress)


def estimate(scenario: Scenario, *, engine: str = "auto") -> Estimate:
    """Return the rough cost of the engine that `run` would use, on two cores.

    Args:
        scenario: What would be simulated.
        engine: As for `run`.

    Returns:
        `build_seconds` (whether or not it is cached), `simulate_seconds` and `memory_bytes`.

    Raises:
        InputError: A setting is past the limits. The message names one that fits.
    """
    return choose(engine, MonteCarlo(scenario))[0].estimate()
