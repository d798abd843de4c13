"""The options of a reading, as flags, files and keywords give them."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from decoysdp.errors import InputError
from decoysweep.common.text import folded, read_text, shorten
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.reading import HIDDEN_ROWS, SENT_MEANINGS, Reading

Pairs = Mapping[str, Any] | str | os.PathLike[str]

OPTIONS = (
    *("levels", "columns", "ignore", "key_basis", "sent_is", "unrecorded"),
    *("running_totals", "hidden_rows", "ignore_text"),
)
_MAX_BYTES = 64 * 1024


def checked_reading(options: Mapping[str, Any]) -> Reading:
    levels = {}
    for name, value in _pairs("levels", options.get("levels")).items():
        if folded(name) in levels:
            raise InputError(f"levels: {shorten(name)} is repeated")
        with cells.naming(f"levels: {shorten(name)}"):
            levels[folded(name)] = cells.intensity(value)
    return Reading(
        levels=levels,
        columns=_pairs("columns", options.get("columns")),
        ignore=_titles(options.get("ignore")),
        key_basis=_choice("key_basis", options.get("key_basis"), ("Z", "X")),
        sent_is=_choice("sent_is", options.get("sent_is"), tuple(SENT_MEANINGS)),
        unrecorded=bool(options.get("unrecorded")),
        running_totals=_switch("running_totals", options.get("running_totals")),
        hidden_rows=_choice("hidden_rows", options.get("hidden_rows"), HIDDEN_ROWS),
        ignore_text=bool(_switch("ignore_text", options.get("ignore_text"))),
    )


def _switch(option: str, value: Any) -> bool | None:
    """Text such as "no" is true in Python, and must not pass for a yes."""
    if value is not None and value not in (True, False):
        raise InputError(f"{option}: must be True or False, not {shorten(value)}")
    return None if value is None else bool(value)


def _choice(option: str, value: Any, choices: tuple[str, ...]) -> str | None:
    if value is None:
        return None
    for choice in choices:
        if folded(str(value)) == folded(choice):
            return choice
    raise InputError(f"{option}: must be one of {', '.join(choices)}, not {shorten(value)}")


def _titles(value: Any) -> tuple[str, ...]:
    titles = value.split(",") if isinstance(value, str) else () if value is None else value
    if not isinstance(titles, Iterable):
        raise InputError(f"ignore: must be a list of titles, not {shorten(value)}")
    return tuple(filter(None, (str(title).strip() for title in titles)))


def _pairs(option: str, value: Any) -> dict[str, str]:
    """From a mapping, from `a=b,c=d`, or from a YAML or JSON file."""
    if value is None or isinstance(value, Mapping):
        pairs = [(str(key), str(each)) for key, each in (value or {}).items()]
    elif isinstance(value, str) and "=" in value and not os.path.isfile(value):
        # A comma parts two pairs only if another = follows, so that it can be a decimal one.
        items = re.split(r"[,;](?=[^,;]*=)", value[:_MAX_BYTES].strip(",; "))
        pairs = [(item.rpartition("=")[0], item.rpartition("=")[2]) for item in items]
    elif isinstance(value, str | os.PathLike):
        with cells.naming(option):
            pairs = _in_a_file(Path(value))
    else:
        raise InputError(f"{option}: must be a mapping or a file, not {shorten(value)}")
    found: dict[str, str] = {}
    for key, each in pairs:
        if not key.strip() or "=" in key or key.strip() in found:
            raise InputError(f"{option}: {shorten(key)} is repeated, or is no name")
        found[key.strip()] = each.strip()
    return found


def _in_a_file(path: Path) -> list[tuple[str, str]]:
    try:
        root = yaml.compose(read_text(path, _MAX_BYTES), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        root = None
    pairs = root.value if isinstance(root, yaml.MappingNode) else []
    if not pairs or not all(isinstance(x, yaml.ScalarNode) for pair in pairs for x in pair):
        raise InputError(f"{path}: must hold one `name: value` on each line")
    return [(key.value, value.value) for key, value in pairs]
