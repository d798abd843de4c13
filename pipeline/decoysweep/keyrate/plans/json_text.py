"""How a plan's content is laid out as JSON, and the checksum over it."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any


def checksum(content: Mapping[str, Any]) -> str:
    """It shows an edit, but is no signature: anyone can compute it."""
    return hashlib.sha256(json.dumps(_plain_numbers(content), sort_keys=True).encode()).hexdigest()[
        :32
    ]


def _plain_numbers(value: Any) -> Any:
    """Other programs rewrite 1.0 as 1, which is no edit."""
    if isinstance(value, Mapping):
        return {name: _plain_numbers(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_numbers(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def readable(content: Mapping[str, Any]) -> str:
    """JSON with one line for each setting, level and class."""
    parts = []
    for name, value in content.items():
        if isinstance(value, Mapping):
            lines = [f"{json.dumps(key)}: {json.dumps(each)}" for key, each in value.items()]
            text = "{\n    " + ",\n    ".join(lines) + "\n  }"
        elif isinstance(value, list):
            text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        else:
            text = json.dumps(value)
        parts.append(f"  {json.dumps(name)}: {text}")
    return "{\n" + ",\n".join(parts) + "\n}\n"
