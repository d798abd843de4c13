"""Climb over the book's grid, one axis at a time."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import cycle

from decoysweep.lab.book.grid import STEPS, Page

Height = Callable[[Page], float]


def climbed(height: Height, page: Page, axes: Sequence[int], slack: float = 0) -> Page:
    """Until no axis gains more than `slack`."""
    settled = 0
    for axis in cycle(axes):
        before, page = height(page), along(height, page, axis, slack / 8)
        settled = 1 if height(page) > before + slack else settled + 1
        if settled == len(axes):
            break
    return page


def along(height: Height, page: Page, axis: int, slack: float) -> Page:
    """Uphill, until a step gains no more than `slack`."""
    start, top = page, height(page)
    for stride in (1, -1):
        while further := _beside(page, axis, stride):
            before, there = top, height(further)
            if there > top:
                page, top = further, there
            if not there > before + slack:
                break
        if page is not start:
            break
    return page


def moved(page: Page, axis: int, step: int) -> Page:
    return Page._make((*page[:axis], step, *page[axis + 1 :]))


@lru_cache(maxsize=4096)
def _beside(page: Page, axis: int, stride: int) -> Page | None:
    step = page[axis] + stride
    return moved(page, axis, step) if step in STEPS[axis] else None
