"""Wider ranges for counts that do not fit, and better devices for counts that give no key.

Each ladder yields variants of one change, the smallest first.
"""

from collections.abc import Iterator

from decoysweep.inputs.parameters.declarations import IMPERFECTIONS, RANGES, is_ideal, made_ideal
from decoysweep.lab.block.measured_link import Setup
from decoysweep.lab.remedies.case import Case, Change, flag_change

_LARGER = (10, 100, 10_000)
_MOST_PULSES = 1e18


def wider_ranges(case: Case, setup: Setup, is_last: bool = False) -> list[Iterator[Change]]:
    """`is_last` asks for those that cost more to try, and fit nearly anything once wide."""

    def ladder(key: str) -> Iterator[Change]:
        each, stated = RANGES[key], getattr(setup.point, key)
        return (flag_change(case, key, x, each.premise) for x in each.widths if x > stated)

    return [ladder(key) for key, x in RANGES.items() if x.widths and x.fits_anything == is_last]


def perfect_parts(case: Case, setup: Setup) -> list[Iterator[Change]]:
    return [
        iter([flag_change(case, key, made_ideal(key, case.given[key]), each.if_ideal)])
        for key, each in IMPERFECTIONS.items()
        if each.if_ideal and not is_ideal(key, case.given.get(key))
    ]


def tallies(case: Case, setup: Setup) -> Iterator[Change]:
    opens_rounds = setup.table.has_unopened or case.given.get("test_fraction")
    if case.is_finite and not opens_rounds and case.given.get("key_rounds") != "tallied":
        condition = "Bob announces the key rounds' totals of right and wrong bits after correction"
        yield flag_change(case, "key_rounds", "tallied", condition)


def larger_blocks(case: Case, setup: Setup) -> Iterator[Change]:
    pulses = case.given.get("pulses") or setup.table.pulses
    for factor in _LARGER if case.is_finite else ():
        if (size := float(pulses * factor)) <= _MOST_PULSES:
            advice = f"the block is too small; send {size:.3g} pulses a block over the same link"
            yield Change("pulses", advice, case.with_settings({"pulses": size}))
