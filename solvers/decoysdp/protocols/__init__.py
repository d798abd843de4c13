"""The built-in protocols, each a function from a `Device` to a `Protocol`."""

from collections.abc import Callable

from decoysdp.protocols.base import Device, Protocol
from decoysdp.protocols.bb84 import bb84, bb84_passive
from decoysdp.protocols.three_state import three_state

BUILT_IN: dict[str, Callable[[Device], Protocol]] = {
    "three-state": three_state,
    "bb84": bb84,
    "bb84-passive": bb84_passive,
}
