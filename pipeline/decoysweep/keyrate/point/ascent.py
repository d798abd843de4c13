"""A quasi-Newton ascent within limits, for a function that is dear and whose slope is a little off.

The axes must be scaled so that the function curves by about 1 along each.
"""

from collections.abc import Generator

import numpy as np

from decoysdp.numerics.linalg import Array

_MAX_STEPS = 60
# It ends when a step promises less than this, or when so many in a row have gained nothing.
_ACCURACY = 2e-5
_IDLE_STEPS, _IDLE_LOSS = 2, 5e-4
_SHORTEST_STEP = 1e-3
# After a step down, the next is at least this share of it.
_LEAST_RETREAT = 0.2
# One step lowers the curvature along it to no less than this share.
_DAMPING = 0.2


def ascent(
    start: Array, height: float, slope: Array, limits: Array, reach: Array
) -> Generator[Array, tuple[float, Array | None], None]:
    """Yields positions to try, and is sent each one's height and slope. No step passes `reach`."""
    position, curvature, radius, idle = start, np.eye(len(start)), np.inf, 0
    for _ in range(_MAX_STEPS):
        low, high = np.clip(limits.T - position, -reach, reach)
        step = _best_step(slope, curvature, low, high)
        size = float(np.linalg.norm(step))
        if size > radius:
            step, size = step * radius / size, radius
        rise = float(slope @ step)
        promised = rise - step @ curvature @ step / 2
        if promised < _ACCURACY or size < _SHORTEST_STEP or idle >= _IDLE_STEPS:
            return
        new_height, new_slope = yield position + step
        gain = new_height - height
        idle = idle + 1 if -_IDLE_LOSS < gain < _ACCURACY else 0
        if new_slope is not None:
            curvature = _updated(curvature, step, slope - new_slope)
        if new_slope is not None and gain > 0:
            position, height, slope, radius = position + step, new_height, new_slope, 2 * radius
        else:
            radius = size * max(rise / (2 * (rise - min(gain, 0))), _LEAST_RETREAT)


def _best_step(slope: Array, curvature: Array, low: Array, high: Array) -> Array:
    """The model's peak, with one axis after another held at the limit that it would pass."""
    step = np.zeros(len(slope))
    is_free = np.where(slope > 0, high > 0, low < 0)
    while is_free.any():
        way = np.zeros(len(slope))
        pull = (slope - curvature @ step)[is_free]
        way[is_free] = np.linalg.solve(curvature[np.ix_(is_free, is_free)], pull)
        ends = np.where(way > 0, high, low) - step
        rooms = np.divide(ends, way, out=np.full(len(way), np.inf), where=way != 0)
        if rooms.min() >= 1:
            return step + way
        step += rooms.min() * way
        is_free[rooms.argmin()] = False
    return step


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    """BFGS, with Powell's damping to keep it positive."""
    foreseen = curvature @ step
    expected, found = step @ foreseen, step @ fall
    if found < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - found)
        fall = share * fall + (1 - share) * foreseen
    gained = np.outer(fall, fall) / (step @ fall)
    return curvature + gained - np.outer(foreseen, foreseen) / expected
