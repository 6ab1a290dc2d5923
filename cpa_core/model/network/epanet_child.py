"""The script that calls EPANET, in a process of its own, since EPANET can crash.

It reads `network.inp` in the working folder. With no argument it writes the network's values to
`answer.json`. With a duration, a time limit and a limit on values, it writes every hydraulic
solution to `flows.bin`: for each row of `factors.bin`, which multiplies the nodes' demands, or else
once. It imports nothing of ours, so that it starts quickly.
"""

import json
import os
import sys
import time
from array import array
from typing import Any, BinaryIO

import epanet

_NODE_COUNT, _LINK_COUNT, _PATTERN_COUNT = 0, 2, 3
_FLOW, _NET_DEMAND, _CONSUMER_DEMAND = 8, 9, 31
_DURATION, _FIRST_ERROR = 0, 100
_NODE_VALUES = {"initial": 4, "base_demand": 1}
_TANK_VALUES = {"volume": 14, "model": 15, "fraction": 22, "bulk": 23, "capacity": 25}
_SOURCE_VALUES = {"strength": 5, "pattern": 6, "type": 7}
_LINK_VALUES = {"diameter": 0, "length": 1, "roughness": 2, "minor_loss": 3, "bulk": 6, "wall": 7}
_OPTIONS = {
    **{"head_loss": 7, "viscosity": 13, "diffusivity": 18, "bulk_order": 19},
    **{"wall_order": 20, "tank_order": 21, "potential": 22},
}
_TIMES = {"duration": 0, "flow_step": 1, "pattern_step": 3, "pattern_start": 4, "report_step": 5}
_TANK, _FROM_FRESH_FLOWS = 2, 10
NEXT_SOLUTION = "Next solution"
"""In the report. `hydraulics` spells it again, to keep EPANET out of the parent process."""


def _describe(project: int) -> dict[str, Any]:
    def get(name: str, *arguments: int) -> Any:
        return getattr(epanet, f"EN_get{name}")(project, *arguments)[1]

    def pattern(index: int) -> list[float]:
        return [get("patternvalue", index, at + 1) for at in range(get("patternlen", index))]

    def at_node(node: int, codes: dict[str, int]) -> dict[str, float]:
        return {"node": node - 1} | {key: get("nodevalue", node, codes[key]) for key in codes}

    nodes, links = (range(1, get("count", kind) + 1) for kind in (_NODE_COUNT, _LINK_COUNT))
    kinds = [get("nodetype", node) for node in nodes]
    places = (epanet.EN_getcoord(project, node) for node in nodes)
    strength = _SOURCE_VALUES["strength"]
    dosed = [node for node in nodes if get("nodevalue", node, strength)]
    sources = [at_node(node, _SOURCE_VALUES) for node in dosed]
    return {
        "flow_units": get("flowunits"),
        "quality": epanet.EN_getqualinfo(project)[1:],
        "options": {key: get("option", code) for key, code in _OPTIONS.items()},
        "times": {key: get("timeparam", code) for key, code in _TIMES.items()},
        "node_names": [get("nodeid", node) for node in nodes],
        "node_kinds": kinds,
        "coordinates": [[None, None] if code else place for code, *place in places],
        "nodes": {key: get("nodevalues", code) for key, code in _NODE_VALUES.items()},
        "tanks": [at_node(node, _TANK_VALUES) for node in nodes if kinds[node - 1] == _TANK],
        "sources": sources,
        "patterns": {int(at): pattern(int(at)) for at in {s["pattern"] for s in sources} if at},
        "link_names": [get("linkid", link) for link in links],
        "link_kinds": [get("linktype", link) for link in links],
        "link_ends": [epanet.EN_getlinknodes(project, link)[1:] for link in links],
        "links": {key: get("linkvalues", code) for key, code in _LINK_VALUES.items()},
    }


def _solve_all(project: int, duration: int, seconds: int, most_values: int) -> dict[str, Any]:
    deadline, factors = time.monotonic() + seconds, array("d")
    nodes = epanet.EN_getcount(project, _NODE_COUNT)[1]
    with open("factors.bin", "rb") as file:
        factors.frombytes(file.read())
    demands = [
        (node, number, epanet.EN_getbasedemand(project, node, number)[1])
        for node in range(1, nodes + 1 if factors else 0)
        for number in range(1, epanet.EN_getnumdemands(project, node)[1] + 1)
    ]
    epanet.EN_settimeparam(project, _DURATION, duration)
    solutions = []
    with open("flows.bin", "wb") as file:
        for first in range(0, len(factors) or 1, nodes):
            for node, number, base in demands:
                epanet.EN_setbasedemand(project, node, number, base * factors[first + node - 1])
            epanet.EN_writeline(project, NEXT_SOLUTION)
            solutions.append(_solve(project, file, deadline, file.tell() + 4 * most_values))
    return {"solutions": solutions}


def _solve(project: int, file: BinaryIO, deadline: float, most_bytes: int) -> dict[str, Any]:
    times: list[int] = []
    now, parent = 0, os.getppid()
    code, step = epanet.EN_initH(project, _FROM_FRESH_FLOWS)[0], 1
    while step > 0 and code < _FIRST_ERROR and file.tell() < most_bytes:
        # Nobody is left to stop this process if its parent was killed.
        if time.monotonic() > deadline or os.getppid() != parent:
            sys.exit(1)
        code, now = epanet.EN_runH(project)
        if code >= _FIRST_ERROR:
            break
        times.append(now)
        # The getters that return lists, since those that return arrays leak.
        array("f", epanet.EN_getlinkvalues(project, _FLOW)[1]).tofile(file)
        for value in (_NET_DEMAND, _CONSUMER_DEMAND):
            array("f", epanet.EN_getnodevalues(project, value)[1]).tofile(file)
        code, step = epanet.EN_nextH(project)
    stop = epanet.EN_geterror(code)[1] if code >= _FIRST_ERROR else ""
    is_cut = file.tell() >= most_bytes
    return {"times": times, "end": now + step * (not stop), "stop": stop, "is_cut": is_cut}


def main(arguments: list[str]) -> None:
    """Write `answer.json`; it has only "error" if EPANET refuses the file."""
    project = epanet.EN_createproject()[1]
    code = epanet.EN_open(project, "network.inp", "report.txt", "")[0]
    if code < _FIRST_ERROR:
        code = epanet.EN_openH(project)[0]
    if code >= _FIRST_ERROR:
        answer = {"error": epanet.EN_geterror(code)[1]}
    else:
        answer = _solve_all(project, *map(int, arguments)) if arguments else _describe(project)
    epanet.EN_close(project)
    with open("answer.json", "w", encoding="ascii") as file:
        file.write(json.dumps(answer))


if __name__ == "__main__":
    main(sys.argv[1:])
