"""Why counts do not fit, or give no key. A remedy is named only once it was solved, and worked."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import TypeVar

from decoysdp.errors import InputError, SolverError
from decoysweep.lab.block.cautions import held_warnings
from decoysweep.lab.block.measured_link import Setup
from decoysweep.lab.block.results import KeyLength, MeasuredRate
from decoysweep.lab.remedies import descriptions, ranges
from decoysweep.lab.remedies.case import Case, Change

CAUTION = (
    "A remedy must be true of the device, and known from other data than this block's. That it "
    "fits, or gives key, is no proof of that. None was applied."
)
Result = TypeVar("Result", bound=KeyLength | MeasuredRate)
Analysis = Callable[[Case], KeyLength | MeasuredRate]
_Ladder = Callable[[Case, Setup], Iterator[Change]]

# In the order in which they build on each other: dark counts are read off a vacuum.
_DESCRIPTIONS: tuple[_Ladder, ...] = (
    descriptions.other_sent,
    descriptions.zeros_as_unrecorded,
    descriptions.gains_as_noisy,
    descriptions.faintest_as_vacuum,
    descriptions.dark_counts,
    descriptions.bobs_split,
)
# A range that keeps less of the best remedy's key is only hiding the cause that that one names.
_WORTH_NAMING = 0.5
_HAVE_NO_REMEDY = ("multi_clicks_missing", "cross_clicks_missing")  # but to record them
_NOTHING_FITS = (
    "unknown: no remedy that was tried makes the counts fit; check the table's columns and the "
    "protocol, where a device file can hold measured states and unequal detectors"
)


@dataclass(frozen=True, eq=False)
class _Remedy:
    changes: tuple[Change, ...]
    result: KeyLength | MeasuredRate

    @property
    def keys(self) -> str:
        return " and ".join(change.key for change in self.changes)

    @property
    def gives_key(self) -> bool:
        return self.result.status == "ok"

    @property
    def worth(self) -> float:
        return self.result.key_rate or 0.0

    def __str__(self) -> str:
        if not self.gives_key:
            gain = "The counts then fit, but give no key"
        elif isinstance(self.result, KeyLength):
            kind = "forecast" if self.result.is_forecast else "length"
            gain = f"The {kind} is then {self.result.key_length:,}"
        else:
            gain = f"The rate is then {self.result.key_rate:.4g}"
        return f"{self.keys}: {'; and '.join(change.advice for change in self.changes)}. {gain}."


def explained(result: Result, case: Case, analyse: Analysis) -> Result:
    """`result`, with the remedies that work as its `suspects`. `analyse` solves a changed case."""
    if result.status not in ("infeasible", "no_key") or result.code in _HAVE_NO_REMEDY:
        return result
    with held_warnings():
        if result.status == "infeasible":
            found = _that_fit(case, analyse)
        else:
            found = _that_give_key(case, analyse)
    if not found:
        return replace(result, suspects=(_NOTHING_FITS,) * (result.status == "infeasible"))
    message = result.message
    if result.status == "no_key":
        message = f"{message}; a change of {' or '.join(x.keys for x in found)} gives key"
    notes = (*result.notes, CAUTION)
    return replace(result, message=message, suspects=tuple(map(str, found)), notes=notes)


def _that_fit(case: Case, analyse: Analysis) -> list[_Remedy]:
    """Exact descriptions come before ranges, which fit more and so tell less."""

    def if_it_may_fit(changed: Case) -> KeyLength | MeasuredRate:
        if not changed.fits_if_dephased():
            raise InputError("the counts still do not fit")
        return analyse(changed)

    def first(ladders: Iterable[Iterable[tuple[Change, ...]]]) -> list[_Remedy]:
        return _first_of_each(ladders, if_it_may_fit, ("ok", "no_key"))

    found = first(_in_turn(case, [ladder]) for ladder in _DESCRIPTIONS)
    if not any(remedy.gives_key for remedy in found):
        found += first(_in_turn(case, pair) for pair in combinations(_DESCRIPTIONS, 2))
    exact = [x if x.gives_key else _with_tallies(x, analyse) for x in found]
    wider = first(map(_wide_enough, ranges.wider_ranges(case, case.set_up())))
    if not (exact or wider):
        wider = first(map(_wide_enough, ranges.wider_ranges(case, case.set_up(), is_last=True)))
    found = exact + [x if x.gives_key else _with_tallies(x, analyse) for x in wider]
    best = max((remedy.worth for remedy in found), default=0)
    with_key = [x for x in found if x.gives_key and (x in exact or x.worth > _WORTH_NAMING * best)]
    return with_key or [remedy for remedy in found if len(remedy.changes) == 1] or found


def _wide_enough(ladder: Iterable[Change]) -> Iterator[tuple[Change, ...]]:
    """From the narrowest range that may fit. Any wider one does too, so a bisection finds it."""

    def may_fit(change: Change) -> bool:
        with suppress(InputError, SolverError):
            return change.case.fits_if_dephased()
        return True  # the analysis itself will tell

    changes = list(ladder)
    return zip(changes[bisect_left(changes, True, key=may_fit) :])


def _with_tallies(remedy: _Remedy, analyse: Analysis) -> _Remedy:
    """If they give the key that it lacks."""
    case = remedy.changes[-1].case
    ladder = ((*remedy.changes, change) for change in ranges.tallies(case, case.set_up()))
    return next(iter(_first_of_each([ladder], analyse, ("ok",))), remedy)


def _that_give_key(case: Case, analyse: Analysis) -> list[_Remedy]:
    setup = case.set_up()
    ladders = [
        ranges.tallies(case, setup),
        descriptions.faintest_as_vacuum(case, setup),
        islice(descriptions.dark_counts(case, setup), 0, 3, 2),  # alike, and by detector
        ranges.larger_blocks(case, setup),
        *ranges.perfect_parts(case, setup),
    ]
    return _first_of_each(map(zip, ladders), analyse, ("ok",))


def _in_turn(case: Case, ladders: Iterable[_Ladder]) -> Iterator[tuple[Change, ...]]:
    """The last ladder's variants, each on top of the first variant of those before it."""
    *earlier, last = ladders
    made: list[Change] = []
    for ladder in earlier:
        if not (change := next(ladder(case, case.set_up()), None)):
            return
        made.append(change)
        case = change.case
    yield from ((*made, change) for change in last(case, case.set_up()))


def _first_of_each(
    ladders: Iterable[Iterable[tuple[Change, ...]]], analyse: Analysis, wanted: tuple[str, ...]
) -> list[_Remedy]:
    found = []
    for ladder in ladders:
        # A change that the table or the solver refuses is no remedy.
        with suppress(InputError):
            for changes in ladder:
                with suppress(InputError, SolverError):
                    if (result := analyse(changes[-1].case)).status in wanted:
                        found.append(_Remedy(changes, result))
                        break
    return found
