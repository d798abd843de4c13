"""How `counts` prints a table of several blocks: a line for each."""

import json
from typing import TYPE_CHECKING, Any

from decoysdp.errors import DecoyError, InputError
from decoysweep.cli import counts_text
from decoysweep.cli.counts_status import cautions, complain_of
from decoysweep.cli.terminal import a_second, complain, say

if TYPE_CHECKING:
    from decoysweep.lab.log_analysis import LogAnalysis


def say_each(analysis: "LogAnalysis[Any]", as_json: bool) -> int:
    """A block's fault costs only itself. Returns the exit status."""
    from decoysweep.lab.block.causes import code_of

    log, statuses, notes = analysis.log, set(), dict.fromkeys(analysis.log[0].notes)
    with cautions() as of_the_file:
        analysis.warn_of_the_file()
    complain_of(of_the_file)
    found: dict[str, Any]
    for file in log:
        name = f"{log.shape.label or 'block'} {file.name}"
        with cautions() as its_own:
            try:
                result = analysis.of(file)
            except DecoyError as error:
                status = "refused" if isinstance(error, InputError) else "failed"
                found = {"status": status, "code": code_of(error), "message": str(error)}
                found["key_rate"] = None
            else:
                found = counts_text.as_dict(result)
        complain_of(its_own, f"{name}: ")
        statuses.add(found["status"])
        if as_json:
            found["notes"] = (*file.notes, *found.get("notes", ()))
            found["warnings"] = of_the_file + its_own
            print(json.dumps({"block": file.name} | found), flush=True)
            continue
        notes |= dict.fromkeys(found.get("notes", ()))
        pace = a_second(found.get("bits_per_second"))
        cause = f" ({found['message']})" if found["message"] else ""
        say(f"{name}: {found['status']}{_figure(found)}{pace}{cause}")
        for suspect in found.get("suspects", ()):
            say(f"  {suspect}")
    for note in () if as_json else notes:
        say(note)
    if not as_json and statuses != {"refused"}:
        say("Each block stands alone. --block gives the full report of one.")
    if statuses == {"refused"}:
        complain("error: every block was refused")
        return 2
    return int(not statuses <= {"ok", "no_key"})


def _figure(found: dict[str, Any]) -> str:
    if found["key_rate"] is None:
        return ""
    if "key_length" not in found:
        return f", asymptotic key rate {found['key_rate']:.6g} bits per signal pulse"
    title = "forecast" if found["is_forecast"] else "key length"
    return f", {title} {found['key_length']:,} bits"
