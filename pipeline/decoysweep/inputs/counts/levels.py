"""Levels that go by a name, and where their intensities come from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.titles import listed

ROLES = {
    "signal": ("signal", "sig", "s", "mu", "μ", "µ", "u", "mu_s"),
    "decoy": ("decoy", "dec", "d", "nu", "ν", "v", "weak", "mu_d"),
    "vacuum": ("vacuum", "vac", "omega", "ω", "w", "mu_v"),
}
_ROLE_OF = {name: role for role, names in ROLES.items() for name in names}


def level_of(row: Mapping[str, str]) -> str:
    return row.get("level") or row.get("intensity", "")


def is_a_name(label: str) -> bool:
    return label[:1].isalpha() and folded(label) not in ("nan", "inf", "infinity")


def stated_name(label: str, reading: Reading) -> str | None:
    """The name in `levels` that stands for this one: itself, or another word for its role."""
    name = folded(label)
    for each in reading.levels:
        if _gist(each) == _gist(name):
            return each
    role = _ROLE_OF.get(name)
    alike = [each for each in reading.levels if role and _ROLE_OF.get(each) == role]
    return alike[0] if len(alike) == 1 else None


def _gist(name: str) -> str | float:
    """mu_1 is mu1, and 0.10 is 0.1."""
    with suppress(ValueError):
        return float(name.replace(",", ".")) if name[:1].isdigit() else name.replace("_", "")
    return name


def intensity_of(label: str, reading: Reading) -> float:
    """From `levels`, or from a design in which the name's role leaves no choice."""
    if (name := stated_name(label, reading)) is not None:
        return reading.levels[name]
    signal, *decoys = reading.intensities or (None,)
    by_role = {"signal": signal}
    if len(decoys) == 2:
        by_role |= {"vacuum": decoys[0], "decoy": decoys[1]}
    elif len(decoys) == 1:
        by_role["decoy" if decoys[0] else "vacuum"] = decoys[0]
    if (found := by_role.get(_ROLE_OF.get(folded(label), ""))) is None:
        raise InputError(
            f"intensity: the level {shorten(label)} has none; give each level's in --levels, as in "
            "mu=0.5,nu=0.1,vac=0"
        )
    return found


def needs_intensity(row: Mapping[str, str], reading: Reading) -> bool:
    """Whether the row has no number for it, or one that `levels` overrules."""
    label = level_of(row)
    is_named = "intensity" not in row or (is_a_name(label) and row["intensity"] == label)
    return is_named or stated_name(label, reading) is not None


def levels_note(rows: Sequence[dict[str, str]], reading: Reading) -> tuple[str, ...]:
    """Refuses names in `levels` that fit no level, and a table whose levels have no intensities."""
    examples = {level_of(row): row for row in rows}
    for name in reading.levels if rows else ():
        meant = {folded(label) for label in examples if stated_name(label, reading) == name}
        if len(meant) != 1:
            raise InputError(
                f"levels: {shorten(name)} names {'several' if meant else 'none'} of the table's, "
                f"which are {listed(examples)}"
            )
    found, uses = [], Counter(level_of(row) for row in rows)
    for label, row in examples.items():
        if needs_intensity(row, reading):
            try:
                found.append(f"{label} = {intensity_of(label, reading):.12g}")
            except InputError:
                # A name that few rows have is those rows' fault.
                if uses[label] > max(len(rows) / 8, 1):
                    raise
    source = "as given (levels)" if reading.levels else "from the design"
    return (f"The intensities are {source}: {listed(found, 33)}.",) if found else ()
