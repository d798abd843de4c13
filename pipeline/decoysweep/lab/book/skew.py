"""Search the axes that turn and tilt a link. They pull together, so a model moves all at once.

A plan is the slope of a convex function of its link's chances. So one neighbour on each axis gives
both the slope and the curvature of a block's entropy, as the page moves.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations, product

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysweep.lab.book import grid
from decoysweep.lab.book.climbing import Height, along, moved
from decoysweep.lab.book.grid import Page, Place
from decoysweep.lab.book.pages import Book

SKEW_AXES = tuple(range(len(Place), len(Page._fields)))
_PLAIN_AXES = (Place.ERRORS, Place.BETA, Place.KEY_ERRORS, Place.BACKGROUND, Place.LOSS)
_ROUNDS = 6
_REACHES = (3, 2, 1)  # steps on any axis
_FIRST = SKEW_AXES[0]
_ROUNDING = 1e-6  # bits

Gain = Callable[[Array], Array]  # for each row of steps on the skew axes


def skewed(book: Book, counts: Array, worth: Height, page: Page, slack: float) -> Page:
    """Until a round gains no more than `slack`."""
    for _ in range(_ROUNDS):
        before = worth(page)
        if not math.isfinite(before):
            break
        neighbours = [moved(page, k, page[k] + (1 if page[k] <= 0 else -1)) for k in SKEW_AXES]
        if all(math.isfinite(worth(each)) for each in neighbours):
            gain = _model(book, counts, page, neighbours)
            for reach in _REACHES:
                if worth(proposed := _best_near(gain, page, reach)) > before:
                    neighbours.append(proposed)
                    break
        page = max(page, *neighbours, key=worth)
        for axis in _PLAIN_AXES:
            page = along(worth, page, axis, slack / 8)
        if worth(page) - before <= slack / 2:
            break
    return page


def _model(book: Book, counts: Array, page: Page, neighbours: list[Page]) -> Gain:
    plans = np.array([_bits(book, each) for each in neighbours]) - _bits(book, page)
    chances = np.array([book.chances(each) for each in neighbours]) - book.chances(page)
    curvature = plans @ chances.T * counts[1:].sum() / book.chances(page)[1:].sum()
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    curvature = vectors * abs(values) @ vectors.T
    slopes = plans @ counts + curvature.diagonal() / 2
    signs = np.array([each[k] - page[k] for k, each in zip(SKEW_AXES, neighbours, strict=True)])

    def gain(steps: Array) -> Array:
        shifts = signs * (steps - page[_FIRST:])
        cost = book.groups * grid.skew_bits(page.key_errors, steps) / page.beta_value
        return (shifts * (slopes - shifts @ curvature / 2)).sum(axis=1) - cost

    return gain


def _bits(book: Book, page: Page) -> Array:
    plan = book.plan(page)
    assert plan
    return plan.bits_per_event


def _best_near(gain: Gain, centre: Page, reach: int) -> Page:
    middle = here = np.array(centre[_FIRST:])
    while True:
        steps = here + _moves(reach)
        steps = steps[(abs(steps - middle) <= reach).all(axis=1)]
        gains = gain(steps)
        if not gains.max() > gains[0] + _ROUNDING:
            return Page(*centre[:_FIRST], *here.tolist())
        here = steps[gains.argmax()]


@cache
def _moves(reach: int) -> Array:
    """None; any stride on one axis; or one step on each of two."""
    axes = np.eye(len(SKEW_AXES), dtype=int)
    single = [k * axis for axis in axes for k in range(-2 * reach, 2 * reach + 1) if k]
    pairs = product(combinations(axes, 2), product((-1, 1), repeat=2))
    return np.array([0 * axes[0], *single, *(a * x + b * y for (x, y), (a, b) in pairs)])
