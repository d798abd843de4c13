"""Climb over the book's grid, one axis at a time."""

from collections.abc import Callable, Iterator, Sequence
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
    for stride in (1, -1):
        start = page
        for further in _ray(page, axis, stride):
            before, page = height(page), max(page, further, key=height)
            if not height(page) > before + slack:
                break
        if page != start:
            break
    return page


def moved(page: Page, axis: int, step: int) -> Page:
    return Page._make((*page[:axis], step, *page[axis + 1 :]))


def _ray(page: Page, axis: int, stride: int) -> Iterator[Page]:
    step = page[axis]
    while (step := step + stride) in STEPS[axis]:
        yield moved(page, axis, step)
