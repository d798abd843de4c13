"""Wider ranges for counts that do not fit, and better devices for counts that give no key.

Each ladder yields variants of one change, the smallest first.
"""

from collections.abc import Iterator

from decoysweep.lab.block.measured_link import Setup
from decoysweep.lab.remedies.case import Case, Change, flag_change

_WIDER = {
    "intensity_tolerance": ((0.01, 0.02, 0.05, 0.1, 0.2, 0.5), "no intensity is off by more"),
    "intensity_floor": (
        (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03),
        "no intensity is off by more photons than that",
    ),
}
# These cost more to try, and fit nearly anything once they are wide.
_LAST_RESORTS = {
    "detector_tolerance": ((0.02, 0.05, 0.1, 0.2), "no detector's efficiency is off by more"),
    "state_tolerance_deg": ((0.5, 1.0, 2.0, 5.0), "no state is off by more degrees than that"),
}
_PERFECT = {
    "detector_tolerance": (0.0, "the detectors' efficiencies are exact"),
    "state_tolerance_deg": (0.0, "the states are exact"),
    "leakage": (0.0, "nothing leaks from Alice"),
    "intensity_tolerance": (0.0, "the intensities are exact"),
    "intensity_floor": (0.0, "the faint levels are exact"),
    "q": (1.0, "the phases are fully random"),
    "f_ec": (1.0, "error correction reaches Shannon's limit"),
}
_LARGER = (10, 100, 10_000)
_MOST_PULSES = 1e18


def wider_ranges(case: Case, setup: Setup, is_last: bool = False) -> list[Iterator[Change]]:
    def ladder(key: str, widths: tuple[float, ...], condition: str) -> Iterator[Change]:
        stated = getattr(setup.point, key)
        return (flag_change(case, key, width, condition) for width in widths if width > stated)

    return [ladder(key, *rest) for key, rest in (_LAST_RESORTS if is_last else _WIDER).items()]


def perfect_parts(case: Case, setup: Setup) -> list[Iterator[Change]]:
    return [
        iter([flag_change(case, key, value, condition)])
        for key, (value, condition) in _PERFECT.items()
        if case.given.get(key, value) != value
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
