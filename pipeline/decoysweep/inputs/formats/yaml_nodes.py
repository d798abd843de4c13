"""YAML text as a tree of nodes, in which nothing has been constructed or converted."""

import yaml

from decoysdp.errors import InputError
from decoysweep.common.text import shorten


def composed(lines: list[str], max_depth: int) -> yaml.Node | None:
    source = "\n".join(lines)
    try:
        _check_depth(source, max_depth)
        return yaml.compose(source, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        line = min(mark.line, len(lines) - 1) if mark else 0
        raise InputError(
            f"line {line + 1} ({shorten(lines[line])}) is not valid YAML: {error.problem}"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _check_depth(source: str, max_depth: int) -> None:
    """Composing recurses, so the depth is counted first."""
    depth = 0
    for event in yaml.parse(source, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > max_depth:
            raise InputError(f"nested deeper than the limit of {max_depth}")
