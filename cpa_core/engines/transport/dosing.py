"""Sources and reservoirs as doses on the tape's rows."""

import numpy as np

from cpa_core.engines.transport.inputs import ONES, InputRows
from cpa_core.engines.transport.mixing import ADD, RAISE_TO, REPLACE, Doses
from cpa_core.engines.transport.plan import Plan
from cpa_core.model.network.hydraulics import STAGNANT_M3_PER_S
from cpa_core.model.network.network import JUNCTION, RESERVOIR, Network
from cpa_core.model.network.supply import TRACED, NodeSource
from cpa_core.scenario import Scenario
from cpa_core.support.errors import InputError, quoted

_ACTIONS = {"setpoint": RAISE_TO, TRACED: REPLACE}
_L_PER_MIN = 60_000


def make_doses(scenario: Scenario, plan: Plan) -> Doses:
    """Return every dose of a scenario."""
    supply, times = scenario.supply, plan.schedule.times_s
    network, inputs, rows = supply.layout, InputRows.of(scenario), []
    replacing = (s for s in supply.sources if s.type != "setpoint" and not s.adds_to_reservoir)
    replaced = {(each.node, each.species) for each in replacing}
    for node in np.flatnonzero(network.node_kinds == RESERVOIR).tolist():
        for species in range(len(scenario.kept_species)):
            row, gain = inputs.initial.start + species, 1.0
            if supply.initial and (own := supply.initial.at_nodes[species, node]):
                row, gain = ONES, own
            if (node, species) not in replaced:
                rows.append((node, ADD, species, row, np.full(len(times) - 1, gain)))
    given = {(each.node, each.species) for each in supply.sources if each.type == "concentration"}
    # A shipped model's reactants are in any water, and so in that of a well.
    for species in np.flatnonzero(scenario.chemistry.usual_levels).tolist():
        for node in network.inlets[network.node_kinds[network.inlets] == JUNCTION].tolist():
            if (node, species) not in given:
                gains = _gains(network, plan, NodeSource(node, "concentration"))
                rows.append(
                    (
                        node,
                        ADD,
                        species,
                        inputs.initial.start + species,
                        gains[plan.schedule.periods],
                    )
                )
    clock = (times[:-1] + times[1:]) / 2 + network.times_s["pattern_start"]
    pattern_steps = (clock // network.times_s["pattern_step"]).astype(int)
    for number, source in enumerate(supply.sources):
        gains = _gains(network, plan, source)[plan.schedule.periods] * source.strength
        gains *= np.take(source.pattern, pattern_steps, mode="wrap")
        row = inputs.sources.start + number if source.law else ONES
        rows.append((source.node, _ACTIONS.get(source.type, ADD), source.species, row, gains))
    rows.sort(key=lambda each: each[0])
    nodes, *whole = (np.array([row[at] for row in rows], np.int64) for at in range(4))
    gains = np.array([row[4] for row in rows], np.float32).reshape(len(rows), len(times) - 1)
    starts = np.searchsorted(nodes, np.arange(len(network.node_names) + 1))
    return Doses(starts, whole[0], whole[1], whole[2], np.ascontiguousarray(gains.T))


def _gains(network: Network, plan: Plan, source: NodeSource) -> np.ndarray:
    """Return, by period, the factor that turns a source's value into a concentration."""
    links, sides = np.nonzero(network.link_ends == source.node)
    arriving = plan.hydraulics.flows[:, links] * (2.0 * sides - 1)
    withdrawn = plan.hydraulics.withdrawals[:, source.node]
    entering = np.maximum(-withdrawn, 0)
    inflow = np.maximum(arriving, 0).sum(axis=1) + entering
    outflow = np.maximum(-arriving, 0).sum(axis=1) + np.maximum(withdrawn, 0)
    kind = network.node_kinds[source.node]
    is_on = (outflow > STAGNANT_M3_PER_S) & ((inflow > 0) | (kind != JUNCTION))
    if source.type == "mass":
        return is_on / np.maximum(outflow * _L_PER_MIN, 1e-30)
    if source.type == TRACED or kind == RESERVOIR:
        return np.ones(len(inflow))
    if source.type == "concentration" and kind == JUNCTION:
        if source.law and not entering.any():
            raise InputError(
                f"{source.path}.node",
                f"no water enters the network at junction {quoted(network.node_names[source.node])}"
                ', so this source does nothing. Give it type = "setpoint", "booster" or "mass".',
            )
        return is_on * entering / np.maximum(inflow, 1e-30)
    return is_on.astype(float)
