"""The device files and loss profiles that a spec names."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysdp.protocols import BUILT_IN
from decoysweep.common.bundled import examples
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.device_file import device_text
from decoysweep.inputs.formats.profile import Profile, read_profile
from decoysweep.inputs.parameters.plugins import OWN_PROTOCOL


@dataclass(frozen=True)
class DeviceText:
    """A checked value of `protocol` that is a device's content, as canonical JSON."""

    text: str


def device_in(value: Any, folder: Path | None) -> str | None:
    """The device that a value of `protocol` holds or names. None if it is a protocol's name."""
    try:
        if isinstance(value, Mapping):
            return device_text(value)
        if not isinstance(value, str | os.PathLike):
            return None
        name = str(value).strip()
        if name.startswith("{"):
            return device_text(_from_json(name))
        if folded(name).replace("_", "-") in BUILT_IN or OWN_PROTOCOL.fullmatch(name):
            return None
        if (re.search(r"[/\\]|\.[A-Za-z]+$", name) and ":" not in name) or _found(name, folder):
            return device_text(_located(name, folder))
    except InputError as error:
        raise InputError(f"protocol: {error}") from None
    return None


def names_a_file(value: Any) -> bool:
    """Whether a value of `loss_profile_db` is a path, and not a number."""
    if isinstance(value, str):
        return not re.fullmatch(r"[\d\s.,eE+-]*", value)
    return isinstance(value, os.PathLike)


def profile_in(value: Any, folder: Path | None) -> Profile:
    try:
        return read_profile(_located(str(value).strip(), folder))
    except InputError as error:
        raise InputError(f"loss_profile_db: {error}") from None


def _from_json(text: str) -> Mapping[str, Any]:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{shorten(text)} is not a device's JSON text") from None


def _found(name: str, folder: Path | None) -> Path | None:
    """Beside the spec, then in the current folder, then among the bundled files."""
    path = Path(os.path.expanduser(name))
    places = [(folder or Path()) / path, path]
    places += [file for file in examples().values() if file.name == name]
    return next(filter(os.path.isfile, places), None)


def _located(name: str, folder: Path | None) -> Path:
    if found := _found(name, folder):
        return found
    where = "beside the spec or " if folder else ""
    where = "" if os.path.isabs(name) else f" {where}in the current folder"
    raise InputError(f"{name[:300]}: no such file{where}")
