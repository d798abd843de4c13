"""Search the axes that turn and tilt a link. They pull together, so a model moves all at once.

A plan is the slope of a convex function of its link's chances. So one neighbour on each axis gives
both the slope and the curvature of a block's entropy, as the page moves.
"""

import math
from collections.abc import Iterator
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


def skewed(
    book: Book, counts: Array, worth: Height, page: Page, pulses_step: int, slack: float
) -> Page:
    """Until a round gains no more than `slack`."""
    for _ in range(_ROUNDS):
        before = worth(page)
        if not math.isfinite(before):
            break
        neighbours = [moved(page, k, page[k] + (1 if page[k] <= 0 else -1)) for k in SKEW_AXES]
        if all(math.isfinite(worth(each)) for each in neighbours):
            gain = _model(book, counts, page, neighbours, pulses_step)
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


def _model(book: Book, counts: Array, page: Page, neighbours: list[Page], step: int) -> Height:
    plans = np.array([_bits(book, each) for each in neighbours]) - _bits(book, page)
    chances = np.array([book.chances(each) for each in neighbours]) - book.chances(page)
    curvature = plans @ chances.T * counts[1:].sum() / book.chances(page)[1:].sum()
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    curvature = vectors * abs(values) @ vectors.T
    slopes = plans @ counts + curvature.diagonal() / 2
    signs = np.array([each[k] - page[k] for k, each in zip(SKEW_AXES, neighbours, strict=True)])

    def gain(other: Page) -> float:
        shift = signs * np.subtract(other[SKEW_AXES[0] :], page[SKEW_AXES[0] :])
        cost = book.groups * grid.choice_bits(other, step, book.groups) / page.beta_value
        return float(shift @ (slopes - curvature @ shift / 2)) - cost

    return gain


def _bits(book: Book, page: Page) -> Array:
    plan = book.plan(page)
    assert plan
    return plan.bits_per_event


def _best_near(gain: Height, centre: Page, reach: int) -> Page:
    page = centre
    while (best := max(page, *_moves(page, centre, reach), key=gain)) != page:
        page = best
    return page


def _moves(page: Page, centre: Page, reach: int) -> Iterator[Page]:
    """Any step on one axis, or a short one on each of two."""
    near = {k: range(centre[k] - reach, centre[k] + reach + 1) for k in SKEW_AXES}
    for k in SKEW_AXES:
        yield from (moved(page, k, step) for step in near[k])
    for (k, m), (a, b) in product(combinations(SKEW_AXES, 2), product((-1, 1), repeat=2)):
        if page[k] + a in near[k] and page[m] + b in near[m]:
            yield moved(moved(page, k, page[k] + a), m, page[m] + b)
