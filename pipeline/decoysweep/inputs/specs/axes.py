"""The values that a spec gives one key: a single one, a list or a range."""

from collections.abc import Mapping, Sequence
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.common.text import folded, shorten, to_decimal
from decoysweep.inputs.parameters.advice import refuse_by_detector
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.named_files import names_a_file
from decoysweep.inputs.parameters.values import is_list, is_word

MAX_POINTS = 1_000_000


def listed_values(name: str, value: Any) -> Sequence[Any]:
    """The values as typed, which are yet to be checked."""
    if isinstance(value, Mapping) and name != "protocol":
        if PARAMETERS[name].is_list:
            raise InputError(f"{name}: takes a list, or a list of lists, but no range")
        refuse_by_detector(name, value)
        return _Range(name, value)
    if not is_list(value):
        return [value]
    if PARAMETERS[name].is_list:
        return value if _sweeps_a_list(name, value) else [value]
    if len(value) == 0:
        raise InputError(f"{name}: the list is empty")
    return value


def _sweeps_a_list(name: str, items: Sequence[Any]) -> bool:
    def stands_for_a_list(item: Any) -> bool:
        if name == "loss_profile_db":
            return names_a_file(item)
        return name in ("decoy_probabilities", "kept_slots") and is_word(item, OPTIMISE)

    lists = [is_list(item) or getattr(item, "ndim", 0) > 0 for item in items]
    if not any(lists):
        return name == "loss_profile_db" and len(items) > 0 and all(map(names_a_file, items))
    if not all(is_one or stands_for_a_list(x) for is_one, x in zip(lists, items, strict=True)):
        raise InputError(f"{name}: mixes numbers and lists; sweep it with a list of lists")
    return True


class _Range(Sequence[float]):
    """start, start + step, … up to and with stop, in decimal arithmetic so that nothing drifts."""

    def __init__(self, name: str, entries: Mapping[str, Any]) -> None:
        given = {folded(str(key)): value for key, value in entries.items()}
        if set(given) != {"start", "stop", "step"}:
            raise InputError(
                f"{name}: a range has the keys start, stop and step, with decimal points, "
                f"but this one has {shorten(list(given))}"
            )
        try:
            start, stop, step = (to_decimal(str(given[key])) for key in ("start", "stop", "step"))
        except ValueError as error:
            raise InputError(f"{name}: in the range, {error}") from None
        if step == 0 or (stop - start) / step < 0:
            raise InputError(f"{name}: the range is empty: {start} to {stop} in steps of {step}")
        steps = (stop - start) / step
        if steps >= MAX_POINTS:
            raise InputError(
                f"{name}: the range has {steps:.3g} steps; the limit is {MAX_POINTS:,}"
            )
        self.start, self.step, self.length = start, step, int(steps) + 1

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return float(self.start + range(self.length)[index] * self.step)
