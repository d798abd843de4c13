"""The columns that a table of counts may have, and the other names that they go by."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from decoysweep.inputs.formats.titles import Form, readings

CLICKS = ("count", "counts", "clicks", "detections", "detected", "events")
SIFTED = (
    *("sifted", "n_sifted", "n_sift"),
    *(f"sifted_{word}" for word in ("bits", *CLICKS)),
    *(f"{word}_sifted" for word in CLICKS),
)
OTHER_NAMES: dict[str, tuple[str, ...]] = {
    "intensity": ("mu", "μ", "µ", "intensity_mu", "mean_photon_number", "photons_per_pulse"),
    "state": ("alice", "alice_state", "state_sent", "sent_state"),
    "outcome": ("detector", "bob", "bob_outcome", "result"),
    "count": CLICKS,
    "sent": ("pulses", "pulses_sent", "sent_pulses", "n_sent", "transmitted", "total_pulses"),
    "basis": ("bases", "base"),
    "detections": (*CLICKS, *SIFTED, "n_det"),
    "errors": ("error", "error_count", "error_counts", "bit_errors", "wrong", "n_err"),
    "opened": ("tested", "disclosed", "compared", "sampled", "revealed", "sample_size"),
    "multi_clicks": ("multi_click", "multiple_clicks", "double_clicks"),
    "gain": ("yield", "gains", "q_mu", "q_μ", "detection_probability"),
    "qber": ("error_rate", "e_mu", "e_μ", "ber", "bit_error_rate"),
    "leak": ("leak_bits", "leak_ec", "ec_leak", "lambda_ec", "λ_ec", "syndrome_bits"),
    "block": ("block_id", "block_number", "block_no", "block_index", "run", "run_id", "frame"),
    "time_s": (
        *("datetime", "date_time", "date_and_time", "utc", "time_utc", "timestamp_utc"),
        *(
            word + unit
            for word in ("time", "timestamp", "elapsed", "elapsed_time", "unix_time", "t")
            for unit in ("", "_s", "_sec", "_ms", "_us", "_ns", "_min", "_h")
            if word + unit != "t"
        ),
    ),
    "distance_km": ("distance", "km", "length_km", "fibre_km", "fiber_km", "distance_m"),
    "loss_db": ("channel_loss_db", "total_loss_db", "attenuation_db", "link_loss_db"),
}
SYMBOLS = {
    "sent": ("N",),
    "count": ("n",),
    "detections": ("n",),
    "errors": ("m",),
    "gain": ("Q",),
    "qber": ("E",),
    "time_s": ("t",),
}
CLICK_COUNTS = ("count", "detections", "errors", "opened", "multi_clicks")
COUNTS = (*CLICK_COUNTS, "sent", "leak")
SHARES = ("gain", "qber", "probability", "level_probability", "basis_probability")
# Any of these can tell one block of a log from the next.
BLOCK_LABELS = ("block", "time_s", "distance_km", "loss_db")
NAMES_OF_BLOCKS = ("block", *OTHER_NAMES["block"], "", "id", "name", "label", "no", "no.")
OF_ANY_TABLE = ("level", "probability", "level_probability", "leak", *BLOCK_LABELS)

# A numeric column with such a title would plainly change the result, and this is how to use it.
WEIGHTY = {
    r"compar|sampl|opened|tested|disclos|reveal|checked|sacrific|test_?(bits|rounds|size)": (
        "if errors were counted in only so many rounds, give those in opened, beside errors"
    ),
    r"(double|multi\w*)_?(click|count|detect)|coincidence": (
        "multiple clicks go in multi_clicks, or under the outcome multi-click"
    ),
    r"dark|background": "give the detectors' as dark_count, and subtract none from the counts",
    r"(intensity|mu|μ)_?(err|tol|unc|std|sigma|min|max|fluct)": "give it as intensity_tolerance",
    r"(^|_)f_?ec($|_\d)|(ec|reconciliation)_(in)?efficiency": (
        "give it as f_ec, or the bits sent as leak"
    ),
}
_OF_THE_LEAK = {
    r"leak|syndrome|parit(y|ies)|(^|_)ec_(bits|bytes)": (
        "give all the bits that error correction sent for a block as leak"
    )
}


def _form(required: tuple[str, ...], *optional: str) -> Form:
    others = tuple(name for name in (*optional, *OF_ANY_TABLE) if name not in required)
    has_gains = "gain" in required  # without which E could as well be a count of errors
    symbols = {name: each for name, each in SYMBOLS.items() if has_gains or name != "qber"}
    return Form(required, others, OTHER_NAMES, symbols)


def _pooled(required: tuple[str, ...]) -> Form:
    """Both bases in one row. Clicks before sifting would double the key, so the title must say."""
    names = OTHER_NAMES | {"detections": SIFTED}
    return replace(_form(required), other_names=names, by_other_names=("detections",))


def _long_forms(level: str) -> tuple[Form, ...]:
    sifted, more = (level, "basis", "detections"), ("multi_clicks", "basis_probability")
    return (
        _form((level, "state", "outcome", "count"), "sent"),
        _form((*sifted, "sent", "errors"), "opened", *more),
        _form((*sifted, "sent", "qber"), *more),
        *(_pooled((level, "detections", "sent", errors)) for errors in ("errors", "qber")),
        _form((level, "gain", "qber"), "sent", "basis", *more),
        _form((*sifted, "errors"), "opened", *more),
        _form((*sifted, "qber"), *more),
    )


LONG = (*_long_forms("intensity"), *_long_forms("level"))
BY_DETECTOR = tuple(_form((level, "state"), "sent") for level in ("intensity", "level"))
BESIDE_WIDE = _form((), "intensity", "basis", "sent")


def date_place(header: Sequence[str], unused: Iterable[int]) -> int | None:
    """The column with the dates of a log's times."""
    names = {"date", "datum", "fecha", "дата", "日期", "日付", "날짜"}
    return next((n for n in unused if names.intersection(readings(header[n]))), None)


def how_to_use(title: str, uses_leak: bool = False) -> str | None:
    """Advice, if leaving this column out would plainly change the result."""
    words = re.sub(r"\W+", "_", title[:100].lower())
    weighty = WEIGHTY | _OF_THE_LEAK if uses_leak else WEIGHTY
    return next((advice for marks, advice in weighty.items() if re.search(marks, words)), None)
