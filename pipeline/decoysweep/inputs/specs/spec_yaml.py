"""Read a spec's YAML into lists, dicts and strings. Each key's own rule makes the numbers.

So `1e-8` is a number, `010` is ten, and no tag can construct an object.
"""

import difflib
import math
import re
from typing import Any

import yaml

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.yaml_nodes import composed
from decoysweep.inputs.parameters.declarations import FIRST_NAMES, PARAMETERS

CASES = "cases"
MAX_DEPTH = 8
MAX_NODES = 200_000


def parse(text: str) -> dict[str, Any]:
    lines = _tidied(text)
    root = composed(lines, MAX_DEPTH)
    if not isinstance(root, yaml.MappingNode):
        raise InputError("a spec is lines of `key: value`, with at least distance_km or loss_db")
    return _Reader("\n".join(lines)).read(root, 0)


def _tidied(text: str) -> list[str]:
    """Mend what cannot mean anything else: stray indents outside the cases, and a title on top."""
    lines: list[str] = []
    in_title = True
    case_indent = math.inf
    for line in text.replace("\t", "  ").split("\n"):
        if dash := re.match(r"( *)-( +[\w -]{1,60}:| *(#|$))", line):
            case_indent = len(dash[1]) + 1
        elif re.match(r" *[^ #]", line) and len(line) - len(line.lstrip(" ")) < case_indent:
            case_indent = math.inf
        entry = re.fullmatch(r"( *(?:- +)?)([\w -]{1,60}):(.*)", line)
        if entry and folded(entry[2]) in (*PARAMETERS, CASES):
            indent = entry[1] if case_indent < math.inf else ""
            line = f"{indent}{entry[2].strip()}: {entry[3].strip()}"
        elif in_title and line.strip()[:1].isalnum() and ":" not in line:
            if _resembles_setting(line):
                raise InputError(
                    f"line {len(lines) + 1} ({shorten(line)}): write a setting as `key: value`, "
                    "or a title as `# title`"
                )
            line = ""
        in_title = in_title and line.strip()[:1] in ("", "#")
        lines.append(line)
    return lines


def _resembles_setting(line: str) -> bool:
    """Dropping `q = 0.9` as a title would report the rate at q = 1."""
    first_word = re.split(r"[^a-z_]", line.strip().lower())[0][:100]
    # Later keys must match closely, or titles such as `Key rates 2026` would stop working.
    before_value = folded(re.split(r"\d", line)[0])[:100]
    names_a_key = difflib.get_close_matches(first_word, FIRST_NAMES, 1, 0.5)
    names_a_key += difflib.get_close_matches(before_value, PARAMETERS, 1, 0.85)
    return bool(
        re.search(r"[=\[{]", line)
        or (names_a_key and (re.search(r"\d", line) or first_word in FIRST_NAMES))
        or (first_word in PARAMETERS and "_" in first_word)
    )


class _Reader:
    def __init__(self, source: str) -> None:
        self.source, self.nodes = source, 0

    def read(self, node: yaml.Node, depth: int) -> Any:
        self.nodes += 1
        if self.nodes > MAX_NODES:
            raise InputError(f"its aliases expand past the limit of {MAX_NODES:,} values")
        if depth > MAX_DEPTH:
            raise InputError(f"its aliases nest deeper than the limit of {MAX_DEPTH}")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items = [self.read(item, depth + 1) for item in node.value]
            is_flat = node.flow_style and all(isinstance(item, str) for item in items)
            is_flat = is_flat and not any(item.style for item in node.value)  # none is quoted
            return self._with_decimal_commas(node, items) if is_flat else items
        return node.value

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be a plain name")
            name = folded(key.value)
            if name in result:
                raise InputError(f"{where}: the key {shorten(key.value)} is repeated")
            if name == "protocol" and isinstance(value, yaml.MappingNode):
                raise InputError(f"{where}: protocol: put a device in a file, and give its path")
            result[name] = self.read(value, depth + 1)
        return result

    def _with_decimal_commas(self, node: yaml.Node, items: list[str]) -> list[str]:
        """YAML reads `[0; 0,25]` as two odd items, and `[0, 0,1]` as three."""
        if len(items) < 2 and ";" not in "".join(items):
            return items
        written = self.source[node.value[0].start_mark.index : node.value[-1].end_mark.index]
        written = re.sub(r"#.*", "", written)
        if ";" in written:
            return [item.strip() for item in written.split(";")]
        if re.search(r"\d,\d", written) and re.search(r", +\S", written) and "." not in written:
            raise InputError(
                f"line {node.start_mark.line + 1}: the commas in {shorten(written)} are ambiguous; "
                "write decimals with a point, and put a space after each comma"
            )
        return items
