"""Remember what depends on a protocol alone, which a sweep asks for at every point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TypeVar

from decoysdp.protocols.base import Protocol

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class _Key:
    """A protocol holds arrays, so it is known by its identity. The key keeps it alive."""

    protocol: Protocol

    def __hash__(self) -> int:
        return id(self.protocol)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and other.protocol is self.protocol


def per_protocol(function: Callable[[Protocol], Result]) -> Callable[[Protocol], Result]:
    """The result is shared, so callers must not change it."""
    remembered = lru_cache(maxsize=64)(lambda key: function(key.protocol))
    return wraps(function)(lambda protocol: remembered(_Key(protocol)))
