"""Read a device file's YAML into lists, dicts and strings. Names keep their case."""

import re
from typing import Any

import yaml

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.yaml_nodes import composed

SECTIONS = (
    "states",
    "detectors",
    "key",
    "dark_count",
    "dark_count_min",
    "dark_count_max",
    "second_key",
    "receiver",
)
_MAX_DEPTH = 4  # sections, names, modes, and an amplitude's two parts
_MAX_NODES = 5_000
_COMMA_IN_VALUE = re.compile(r"(: *\d+),(\d+(?:[eE][+-]?\d+)?)(?= *(?:[,;}#]|$))")


def parse(text: str) -> dict[str, Any]:
    root = composed(_tidied(text), _MAX_DEPTH)
    if not isinstance(root, yaml.MappingNode):
        raise InputError("a device file has the sections states, detectors and key")
    return _plain(root, 0, iter(range(_MAX_NODES)))


def _tidied(text: str) -> list[str]:
    """Mend what cannot mean anything else: a title, stray indents, decimal commas, the name -."""
    if text.lstrip().startswith("{"):
        return text.replace("\t", " ").split("\n")  # JSON, whose commas all separate
    lines: list[str] = []
    in_title = True
    for line in text.replace("\t", "  ").split("\n"):
        entry = re.fullmatch(r" *([\w -]{1,60}):(.*)", line)
        if entry and folded(entry[1]) in SECTIONS:
            line = f"{entry[1].strip()}: {entry[2].strip()}"
        elif in_title and line.strip()[:1].isalnum() and not re.search(r"[:=\[{]", line):
            if re.match(r"(?i)dark.*\d|[\w+-]+\s+[-+]?[\d.]+j?[,;\s]+[-+]?[\d.]+j?$", line.strip()):
                raise InputError(
                    f"line {len(lines) + 1} ({shorten(line)}): write an entry as `name: value`, "
                    "or a title as `# title`"
                )
            line = ""
        elif entry := re.fullmatch(r" *([\w+-]{1,60}) *: *(\[.*|[\w+-][^:]*)", line):
            line = f"  {entry[1]}: {entry[2]}" if line[0] == " " or "[" in line else line
        in_title = in_title and line.strip()[:1] in ("", "#")
        line = re.sub(r"(?<=:) *- *(?=[,}#]|$)", ' "-" ', line)
        line = re.sub(r"([\[,;] *-) +(?=[\dij.])", r"\1", line)
        line = re.sub(r"\[([^][]*)\]", _with_decimal_points, line)
        lines.append(_COMMA_IN_VALUE.sub(r"\1.\2", line))
    return lines


def _with_decimal_points(vector: re.Match[str]) -> str:
    """Semicolons, or else commas with a space, part a vector's two to four numbers."""
    amplitudes = vector[1].split(";") if ";" in vector[1] else re.split(r", +", vector[1])
    if not 2 <= len(amplitudes) <= 4 or ("." in vector[1] and ";" not in vector[1]):
        return vector[0].replace(";", ",")
    return "[" + ", ".join(re.sub(r"(?<=\d),(?=\d)", ".", each) for each in amplitudes) + "]"


def _plain(node: yaml.Node, depth: int, allowance: Any) -> Any:
    if depth > _MAX_DEPTH or next(allowance, None) is None:
        raise InputError(f"is nested too deeply, or holds more than {_MAX_NODES:,} values")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, allowance) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node.value
    result: dict[str, Any] = {}
    for key, value in node.value:
        where = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{where}: a key must be a plain name")
        if key.value in result:
            raise InputError(f"{where}: {shorten(key.value)} is repeated")
        result[key.value] = _plain(value, depth + 1, allowance)
    return result
