"""Remedies for a block's key. A forecast stands in for the book, whose search takes many solves."""

from dataclasses import replace

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.forecast import forecast
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.lengths import length_if_longer
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.remedies import explained
from decoysweep.lab.remedies.case import Case
from decoysweep.lab.remedies.plans import explained_under


def explained_key(
    file: CountsFile, request: KeyRequest, shelf: Shelf, leak: int | None = None
) -> KeyLength:
    """As `key_of_block`, with the remedies that work where there is no key."""
    result = key_of_block(file, request, shelf, leak)
    given = {name: value for name, value in request.given.items() if name != "pulses"}
    case = Case(file, given, request.confidence, file.reading.unrecorded)
    if request.plan is not None:
        analysis = forecast_of if request.by_the_plans_rule else _forecast
        return explained_under(request.plan, result, case, analysis)

    def analyse(changed: Case) -> KeyLength:
        found = _forecast(changed)
        if result.status == "infeasible" or found.status != "ok":
            return found
        # The block as it is may have a forecast too, so only the book shows that a change helps.
        if "pulses" in changed.given:
            bits = length_if_longer(result, changed.given["pulses"], shelf)
            return replace(found, status="ok" if bits else "no_key", key_length=bits)
        return key_of_block(
            changed.file, replace(request, given=changed.given, compare=False), shelf, leak
        )

    try:
        return explained(result, case, analyse)
    except InputError as error:
        return replace(result, suspects=(f"unknown: no remedy could be tried, since {error}",))


def forecast_of(case: Case) -> KeyLength:
    return forecast(case.file, case.given, case.confidence, case.unrecorded)


def _forecast(case: Case) -> KeyLength:
    """With tallies wherever a key would use them."""
    is_free = not (case.given.get("test_fraction") or "key_rounds" in case.given)
    if is_free and not case.set_up().table.has_unopened:
        case = case.with_settings({"key_rounds": "tallied", "test_fraction": 0.0})
    return forecast_of(case)
