"""How a file's rows, whatever their shape, turn into those of a long table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.counts import forms, wide
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.split import check_cell
from decoysweep.inputs.formats.titles import Form, bare, is_in_percent, is_number

_SYMBOLS = "in a title, N is the pulses sent, n the detections and m the errors (see --columns)"
POOLED = (
    "Counts of both bases together prove a key only at even probabilities of the bases. If they "
    "are the clicks that are left after sifting, call them sifted"
)
_AROUND_A_DETECTOR = re.compile(
    r"(?i)^(n|det|detector|counts?|clicks?|bob)[ _]+(?=.)|(?<=.)[ _]+(counts?|clicks?)$"
)


@dataclass(frozen=True)
class Part:
    """One row of the long table that each row of the file holds."""

    columns: Mapping[str, int]
    labels: Mapping[str, str] = field(default_factory=dict)  # what the titles say of it


@dataclass(frozen=True)
class Layout:
    header: tuple[str, ...]  # as the user's mapping has it
    parts: tuple[Part, ...]
    sent_is: str | None = None  # where the titles tell
    has_silences: bool = False  # counts of no-click, which give the pulses sent

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each of our columns, with the first place that it is read from."""
        return {name: place for x in reversed(self.parts) for name, place in x.columns.items()}

    @cached_property
    def places(self) -> list[int]:
        return sorted({place for part in self.parts for place in part.columns.values()})

    @cached_property
    def name_places(self) -> set[int]:
        """Of the columns whose words say what a row counts."""
        return self.places_of("level", "basis", "state", "outcome")

    @cached_property
    def identity(self) -> str:
        """The same for equal layouts, in any process, and quick to compare."""
        return repr(self)

    @cached_property
    def _names(self) -> set[str]:
        return {name for part in self.parts for name in (*part.columns, *part.labels)}

    def has(self, name: str) -> bool:
        return name in self._names

    def places_of(self, *names: str) -> set[int]:
        return {x.columns[name] for x in self.parts for name in names if name in x.columns}

    def without(self, *names: str) -> "Layout":
        parts = (
            replace(part, columns={k: v for k, v in part.columns.items() if k not in names})
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))

    def long_rows(self, cells: Sequence[str] | Mapping[int, str]) -> Iterator[dict[str, str]]:
        for part in self.parts:
            row = {name: cells[place] for name, place in part.columns.items()}
            row.update(part.labels)
            yield row

    def checked(self, part: Part, row: dict[str, str]) -> dict[str, str]:
        """Each column has its own title, so a % there moves into its cells."""
        for name, place in part.columns.items():
            if name not in forms.BLOCK_LABELS:
                check_cell(name, cell := row[name])
                if (
                    name in forms.SHARES
                    and cell[-1:].isdigit()
                    and is_in_percent(self.header[place])
                ):
                    row[name] += "%"
        return row


def nearest_form(header: list[str], reading: Reading) -> tuple[Form, list[str]]:
    lacks = [(form, form.missing(header)) for form in _long_forms(header)]
    lacks = [(form, missing) for form, missing in lacks if not (missing and form.by_other_names)]
    form, missing = max(lacks, key=lambda x: (not x[1], len(x[0].required) - len(x[1])))
    if missing and (_wide_titles(header, reading) or _by_detector(header)):
        return form, []
    return form, missing


def layout_of(header: list[str], sample: Sequence[list[str]], reading: Reading) -> Layout:
    form = next((form for form in _long_forms(header) if not form.missing(header)), None)
    titles = _wide_titles(header, reading)
    # Q_mu beside mu is a long table's gain, unless there is a Q_nu too.
    has_levels = len(wide.axes_of(titles)[0]) > 1 and "intensity" not in map(folded, header)
    if titles and (has_levels or not form):
        return _wide(header, titles)
    if form:
        return Layout(tuple(header), (Part(form.columns(header)),))
    form = _by_detector(header)
    assert form is not None
    columns = form.columns(header)
    parts = [
        Part({**columns, "count": place}, {"outcome": _AROUND_A_DETECTOR.sub("", bare(title))})
        for place, title in enumerate(header)
        if title and place not in columns.values() and any(is_number(x[place]) for x in sample)
    ]
    if not parts:
        raise InputError("needs a column of counts for each detector, or outcome and count")
    return Layout(tuple(header), tuple(parts))


def _long_forms(header: list[str]) -> list[Form]:
    has_basis = forms.LONG[1].places(header, "basis")
    return [form for form in forms.LONG if not (has_basis and form.by_other_names)]


def _by_detector(header: list[str]) -> Form | None:
    long = forms.LONG[0]
    if len(header) < 4 or any(long.places(header, name) for name in ("outcome", "count", "basis")):
        return None
    return next((form for form in forms.BY_DETECTOR if not form.missing(header)), None)


def _wide_titles(header: list[str], reading: Reading) -> dict[int, wide.Title]:
    names = tuple(name.replace("_", "") for name in reading.levels)
    return wide.wide_titles(header, names) if len(header) > 2 else {}


def _wide(header: list[str], titles: dict[int, wide.Title]) -> Layout:
    levels, bases = wide.axes_of(titles)
    if levels == bases == [""]:
        raise InputError(f"has no column of detections; {_SYMBOLS}")
    beside = forms.BESIDE_WIDE
    spoken_for = ["intensity", "level"] * any(levels) + ["basis"] * any(bases) + ["probability"]
    beside = replace(beside, optional=tuple(x for x in beside.optional if x not in spoken_for))
    shared = beside.columns(header)
    if not any(levels) and not shared.keys() & {"intensity", "level"}:
        raise InputError("needs a level in each title, as in n_Z_mu, or a column intensity")
    # A number in a title is an intensity, unless the levels are numbered.
    are_numbered = any(level.isdigit() and int(level) for level in levels)
    parts = []
    for level, basis in product(levels, bases):
        labels = {"level": level, "basis": basis}
        if level[:1].isdigit() and not are_numbered:
            labels["intensity"] = level
        columns = shared | wide.columns_at(titles, header, level, basis)
        parts.append(Part(columns, {name: text for name, text in labels.items() if text}))
    layout = _complete(Layout(tuple(header), tuple(parts)))
    sent = [titles.get(part.columns.get("sent", -1), wide.Title("")) for part in parts]
    if len({(bool(title.basis), bool(title.level)) for title in sent}) > 1:
        raise InputError("gives the pulses sent for only some of its levels and bases")
    if layout.has("sent") and any(levels) and not sent[0].level:
        if "basis" in shared:
            raise InputError("needs the pulses sent at each level, in titles such as N_mu")
        return replace(layout, sent_is="block")
    is_by_level = layout.has("sent") and any(bases) and not sent[0].basis
    return replace(layout, sent_is="level") if is_by_level else layout


def _complete(layout: Layout) -> Layout:
    """Counts are used before rates, and each level and basis must have the same kinds."""
    titles = [layout.header[place].lower() for place in layout.places_of("detections")]
    is_sifted = layout.has("basis") or all("sift" in title for title in titles)
    is_counted = is_sifted and all("detections" in x.columns for x in layout.parts)
    clicks = "gain" if layout.has("gain") and not is_counted else "detections"
    errors = "errors" if layout.has("errors") and clicks == "detections" else "qber"
    if clicks == "detections" and not is_sifted:
        raise InputError(f"needs a basis in each title, as in n_Z_mu, or a column basis. {POOLED}")
    others = {"detections", "gain", "errors", "qber"} - {clicks, errors}
    layout = layout.without(*others, *["opened"] * (errors == "qber"))
    for part, name in product(layout.parts, (clicks, errors)):
        # The vacuum's error rate is often left out.
        if name not in part.columns and (name != "qber" or not layout.has(name)):
            raise InputError(
                f"has no column for the {name} of {shorten(' '.join(part.labels.values()))}; "
                + _SYMBOLS
            )
    return layout
