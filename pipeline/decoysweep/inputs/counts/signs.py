"""Signs, in a table's own words, that its numbers are not those that a key may rest on."""

import re
from decimal import Decimal

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.counts import forms
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.survey import Rows, holds_whole_blocks
from decoysweep.inputs.formats.titles import unit_of

_NOT_AS_COUNTED = (
    r"subtract|\bnet\b|(?<!un)corrected for|(dark|background|dead).*(remov|corrected)|"
    r"normali[sz]|\b(mean|average|avg)\b|cumulat|running"
)
_OF_A_SAMPLE = r"sampl|compar|disclos|reveal|subset|\d\s*(in|of|/)\s*\d"
# For each column: words in its brackets that give it another meaning, and the one that it needs.
_OTHER_MEANINGS = {
    "count": (f"{_NOT_AS_COUNTED}|{_OF_A_SAMPLE}", "one block's clicks, all as they were counted"),
    "detections": (
        f"{_NOT_AS_COUNTED}|{_OF_A_SAMPLE}|unsifted|before sift",
        "one block's sifted clicks, all as they were counted",
    ),
    "errors": (
        f"{_NOT_AS_COUNTED}|residual|after (ec|correct|reconcil)",
        "one block's errors, as they were counted",
    ),
    "gain": (r"^sifted|after sift", "a pulse's probability of a click, before sifting"),
    "sent": (r"cumulat|running|^[kMG] ?pulses", "one block's pulses"),
    "leak": (r"^(?!(bits?( ?(/|per) ?block)?|counts?|total|#|-)$).", "the whole block's bits"),
    "intensity": (
        r"\bdbm?\b|\b[mµμunpf]?[wj]\b|bob|receiv|detect|relative|ratio",
        "the photons in a pulse as it leaves Alice",
    ),
}
# Right for pulses and gains, and refused for detections.
BEFORE_SIFTING = re.compile(r"(?i)unsifted|before sifting")
_AMOUNT = re.compile(r"(?i)[~≈<]? ?\d[\d.,]* ?((/|:|in|of) ?\d+|[kmg]?i?(b|bits?|bytes?|hz|cps))")
_EXPONENT = re.compile(r"(?i)\d[.,]\d{1,30}e\+?\d\d?")


def check_brackets(layout: Layout, reads_sifted: bool, run_on: bool) -> None:
    """What a title has in brackets is dropped as its unit, so it must not change the meaning."""
    for name, place in sorted({pair for part in layout.parts for pair in part.columns.items()}):
        title = layout.header[place]
        unit, (marks, wanted) = unit_of(title), _OTHER_MEANINGS.get(name, ("(?!)", ""))
        hint = "; see --running-totals" * bool(re.search("(?i)cumulat|running", unit))
        if re.search(marks, re.sub(r"(?i)cumulat\w*|running", "", unit) if run_on else unit, re.I):
            raise InputError(f"the column {shorten(title)} must hold {wanted}{hint}")
        if name == "errors" and re.search(_OF_A_SAMPLE, unit, re.I) and not layout.has("opened"):
            raise InputError(f"has the column {shorten(title)}; {forms.how_to_use('sampled')}")
        if name == "sent" and re.search(r"(?i)^sifted|after sift", unit) and not reads_sifted:
            raise InputError(f"has the column {shorten(title)}; say what it counts in --sent-is")


def is_another_unit(name: str, text: str) -> bool:
    """Whether a number format's text gives this column of ours a unit that it cannot have."""
    marks = _OTHER_MEANINGS.get(name, ("(?!)", ""))[0]
    is_plain = re.fullmatch(r"(?i)bits?|counts?|cts|clicks?|pulses?|events?|errors?|photons?", text)
    return bool(re.search(marks, text, re.I)) or (name in forms.COUNTS and not is_plain)


def is_amount(cell: str) -> bool:
    """A number that is written as text, such as 1/10 or 300 kbit."""
    return bool(_AMOUNT.fullmatch(cell[:100]))


def has_levels_in_turn(layout: Layout, rows: Rows, label: str | None) -> bool:
    """Whether a time or a run changes within a block, from one level or basis to the next."""
    if label or holds_whole_blocks(layout):
        return False
    return any(len({row.get(name) for row in rows} - {""}) > 1 for name in ("block", "time_s"))


def rounding_notes(rows: Rows) -> list[str]:
    """A spreadsheet saves a wide number as it shows it, as 2.83E+06."""
    for row in rows:
        for name in ("count", "detections", "errors", "multi_clicks"):
            if _EXPONENT.fullmatch(text := row.get(name, "")) and _last_digit(text) > 0:
                return [f"The count {text} may be rounded. A key holds only for the exact counts."]
    return []


def _last_digit(text: str) -> int:
    return int(Decimal(text.replace(",", ".")).as_tuple().exponent)
