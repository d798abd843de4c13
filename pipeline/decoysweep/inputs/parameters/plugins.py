"""Find a protocol by name: a built-in one, or `module:function` from the user's own code."""

import hashlib
import importlib
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from decoysdp.errors import InputError
from decoysdp.protocols import BUILT_IN, Device, Protocol
from decoysweep.common.text import folded, shorten, suggestion
from decoysweep.inputs.formats.device_file import device_protocol, hardware_of
from decoysweep.inputs.parameters.advice import NOT_COVERED

DEVICE = "device"  # the protocol of every point that has a device file
OWN_PROTOCOL = re.compile(r"\w+(\.\w+)*:\w+")
_OTHER_FAMILIES = re.compile(
    r"\b(mdi|tf|sns|pm|mp|cv|gg02|gmcs|dmcv)(qkd)?\b|measurement-?device|twin-?field|continuous"
    r"|sending-or-not|phase-?matching|mode-?pairing|gaussian|(homo|hetero)dyne"
)
_PATH_LOCK = threading.Lock()


def protocol_name(text: str) -> str:
    """The canonical name of a protocol that can be loaded."""
    built_in = folded(text).replace("_", "-")
    if built_in in (*BUILT_IN, DEVICE):
        return built_in
    name = text.strip()
    if not OWN_PROTOCOL.fullmatch(name):
        if _OTHER_FAMILIES.search(built_in):
            raise ValueError(f"{shorten(text)}: {NOT_COVERED}")
        raise ValueError(
            f"{shorten(text)} is unknown: {suggestion(built_in, BUILT_IN)} "
            "(your own is the path of a device file, or module:function)"
        )
    _function(name)
    return name


def look_in(folder: Path) -> None:
    """Let protocol modules be found in this folder, after everything that is installed."""
    with _PATH_LOCK:
        if (entry := str(folder.resolve())) not in sys.path:
            sys.path.append(entry)


@lru_cache(maxsize=64)
def build_protocol(name: str, device: Device, device_text: str | None = None) -> Protocol:
    if device_text is not None:
        return device_protocol(device_text, device)
    try:
        protocol = _function(name)(device)
    except Exception as error:
        raise InputError(f"protocol: {name} raised {type(error).__name__}: {error}") from error
    if not isinstance(protocol, Protocol):
        raise InputError(f"protocol: {name} must return a decoysdp.Protocol")
    return protocol


def has_active_receiver(protocol: str, device_text: str | None) -> bool:
    """Whether Bob is known to pick a basis before he measures, as in `bb84`."""
    return hardware_of(device_text).is_active if device_text else protocol == "bb84"


def protocol_source(name: str) -> Path:
    """The file, or the top-level package, that a cluster needs for this protocol."""
    _function(name)
    module = sys.modules[name.partition(":")[0].partition(".")[0]]
    if hasattr(module, "__path__"):
        return Path(next(iter(module.__path__)))
    if module.__name__ == "__main__" or not getattr(module, "__file__", None):
        raise InputError(f"protocol: put {name} in a module of its own, which workers can import")
    return Path(str(module.__file__))


@cache
def protocol_digest(name: str) -> str:
    source = protocol_source(name)
    files = sorted(source.rglob("*.py")) if source.is_dir() else [source]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _function(name: str) -> Callable[[Device], Protocol]:
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, _, function = name.partition(":")
    # Ray replaces a job's working directory under it, where nodes share a disk.
    with suppress(FileNotFoundError):
        look_in(Path.cwd())
    try:
        return getattr(importlib.import_module(module), function)
    except Exception as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from error
