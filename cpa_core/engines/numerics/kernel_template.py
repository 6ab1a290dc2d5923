"""The continuous model's kernels. `kernels.py` fills in a chemistry's rates.

Independent paths ("lanes") are the innermost loop everywhere, which is what vectorises.
All arrays of one call share one float type.
"""

from typing import Any

import numpy as np
from numba import njit

# Not full fastmath: a rate that is not finite has to stay visible.
FLAGS = {"contract", "arcp", "nsz"}
compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath=FLAGS)
inlined = njit(error_model="numpy", fastmath=FLAGS, forceinline=True)


@inlined
def _floored(value: Any) -> Any:
    # Ahead of a front, values would sink into subnormal numbers, which are very slow.
    return np.float32(0) if value < np.float32(1e-20) else value


@inlined
def midpoint(u: Any, v: Any, first_minutes: Any, second_minutes: Any, k: Any) -> tuple[Any, Any]:
    half = np.float32(0.5)
    du, dv = rates(u, v, k)
    mid_u, mid_v = u + half * first_minutes * du, v + half * second_minutes * dv
    du, dv = rates(_floored(mid_u), _floored(mid_v), k)
    return _floored(u + first_minutes * du), _floored(v + second_minutes * dv)


@compiled
def react(
    first: np.ndarray,
    second: np.ndarray,
    first_minutes: Any,
    second_minutes: Any,
    constants: np.ndarray,
) -> None:
    """Advance two 1-D arrays of species in place by one midpoint step.

    The two times differ in a cross-flow cell: water spends its travel time there, while the wall
    is exposed for as long as the water takes to pass. With one species, `second` is left alone.
    """
    k = hold(constants)
    for lane in range(len(first)):
        u, v = midpoint(first[lane], second[lane], first_minutes, second_minutes, k)
        first[lane], second[lane] = u, v


@compiled
def cross(
    water: np.ndarray,
    wall: np.ndarray,
    travel: np.ndarray,
    constants: np.ndarray,
    areas: np.ndarray,
    step: Any,
    parts: int,
) -> None:
    """Pass a uniform plug over a uniform wall, in place, leaving the mean of each.

    `travel`, `constants` and `areas` (shares that sum to 1) describe the cell's slices, and the
    plug is cut into `parts`.
    """
    lanes = len(water)
    plug = np.empty((parts, lanes), water.dtype)
    start, here = wall.copy(), wall.copy()
    for lane in range(lanes):
        wall[lane] = 0
    for part in range(parts):
        for lane in range(lanes):
            plug[part, lane] = water[lane]
    for index in range(len(travel)):
        for lane in range(lanes):
            here[lane] = start[lane]
        for part in range(parts):
            react(plug[part], here, travel[index], step / parts, constants[index])
        for lane in range(lanes):
            wall[lane] += areas[index] * here[lane]
    for lane in range(lanes):
        water[lane] = 0
    for part in range(parts):
        for lane in range(lanes):
            water[lane] += plug[part, lane] / parts


@inlined
def share_after_start(time: float, width: float, other_width: float) -> float:
    """Return the share of a sub-cell that lies after t = 0, if its earliest corner is at `time`."""
    if time >= 0:
        return 1.0
    if time + width + other_width <= 0:
        return 0.0
    corners = time**2 - min(time + width, 0.0) ** 2 - min(time + other_width, 0.0) ** 2
    return 1 - corners / (2 * width * other_width)


@compiled
def follow(
    inlet: np.ndarray,
    background: float,
    initial: np.ndarray,
    walls: np.ndarray,
    grid: Any,
    constants: np.ndarray,
    first_plug: int,
    end_plug: int,
    kept: np.ndarray,
    shifts: np.ndarray,
    readings: np.ndarray,
) -> None:
    """Follow the plugs from `first_plug` up to but not including `end_plug` down the main.

    Plug n leaves the inlet during step n; those below 0 are the water that the main starts with.
    `inlet` (plugs, lanes) has the others of this call. `initial` is (2, lanes), and `walls`
    (slices, lanes) is updated in place. `grid` is a `continuous.Grid`.

    Readings from frame 1 and location 1 on are added to the ring `readings` (2, rows, locations,
    lanes), in row frame − shifts[location]. The wall is read only in the frames that are `kept`.
    """
    frames, rows, lanes = len(kept), readings.shape[1], readings.shape[3]
    parts, part_minutes = grid.parts, grid.step / grid.parts
    first = np.empty((parts, lanes), inlet.dtype)
    second = walls if HAS_WALL else np.empty_like(first)
    # Scalars pass through this array to take the float type of the lanes.
    typed = np.empty(4, inlet.dtype)
    for number in range(first_plug, end_plug):
        # Without a wall, a plug from the inlet stays uniform.
        used = parts if HAS_WALL or number < 0 else 1
        entering = initial[0] if number < 0 else inlet[number - max(first_plug, 0)]
        for part in range(used):
            for lane in range(lanes):
                first[part, lane] = entering[lane]
            for lane in range(0 if HAS_WALL else lanes):
                second[part, lane] = initial[1, lane] if number < 0 else background
        for index in range(len(grid.travel)):
            location, travel = grid.location[index], grid.travel[index]
            frame, k = number + 1 + grid.lags[location], hold(constants[index])
            if frame < 0:
                continue
            if number * grid.step + grid.arrival[index] > frames * grid.step:
                break
            # The slice's wall is read when its location is, which is some plugs later for it.
            wall_frame = frame - 1 - grid.wall_plugs[index]
            is_read = HAS_WALL and 0 < wall_frame < frames and kept[wall_frame]
            wall = readings[1, (wall_frame - shifts[location]) % rows, location]
            for part in range(used):
                start = number * grid.step + part * part_minutes + grid.arrival[index]
                share = share_after_start(start, part_minutes, travel)
                typed[0], typed[1] = share * travel, share * (part_minutes if HAS_WALL else travel)
                typed[2], typed[3] = grid.area[index], grid.wall_fraction[index]
                minutes, second_minutes, area, later = typed[0], typed[1], typed[2], typed[3]
                us, vs = first[part], second[index if HAS_WALL else part]
                if is_read and part == grid.wall_part[index]:
                    for lane in range(lanes):
                        u, v = midpoint(us[lane], vs[lane], minutes, second_minutes, k)
                        wall[lane] += area * (vs[lane] + later * (v - vs[lane]))
                        us[lane], vs[lane] = u, v
                elif share > 0:
                    for lane in range(lanes):
                        u, v = midpoint(us[lane], vs[lane], minutes, second_minutes, k)
                        us[lane], vs[lane] = u, v
            if grid.is_last[index] and 0 < frame < frames:
                typed[0], row = 1 / used, (frame - shifts[location]) % rows
                weight = typed[0]
                for species in range(1 if HAS_WALL else 2):
                    total, plug = readings[species, row, location], second if species else first
                    for part in range(used):
                        for lane in range(lanes):
                            total[lane] += weight * plug[part, lane]


# Generated code replaces everything below this line.
HAS_WALL = False
hold: Any = None
rates: Any = None
