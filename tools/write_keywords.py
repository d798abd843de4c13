"""Write `parameters/keywords.py` from the declarations, which a type checker cannot run."""

import subprocess
import sys
import textwrap
from pathlib import Path

from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS, Parameter
from decoysweep.lab.block.given_settings import FOR_LATER_BLOCKS

TARGET = Path(__file__).parents[1] / "pipeline/decoysweep/inputs/parameters/keywords.py"

_HEAD = '''\
"""The parameters as typed keywords. Do not edit: `make keywords` writes it from declarations.py."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Literal, TypedDict

Optimise = Literal["optimise", "optimize"]
'''
# Each class adds to the one before it.
_CLASSES = {
    "CountsKeywords": "The settings that go with any counts.",
    "BlockKeywords": "The settings that go with the counts of a finite block.",
    "LinkKeywords": "A spec's keys, with one value each.",
}
_OTHER_FORMS = {
    "protocol": ["PathLike[str]", "Mapping[str, Any]"],
    "loss_profile_db": ["str", "PathLike[str]"],
}


def source() -> str:
    lines, base = [_HEAD], "TypedDict"
    for name, meaning in _CLASSES.items():
        lines += [f"class {name}({base}, total=False):", f'    """{meaning}"""', ""]
        for parameter in PARAMETERS.values():
            if _first_class(parameter) == name:
                lines += [f"    {parameter.name}: {_hint(parameter)}", _docstring(parameter)]
        base = name
    return "\n".join(lines) + "\n"


def _first_class(parameter: Parameter) -> str:
    if parameter.name in FOR_LATER_BLOCKS:
        return "CountsKeywords"
    if parameter.shown_by_counts:
        return "LinkKeywords"
    return "BlockKeywords" if parameter.needs_size else "CountsKeywords"


def _hint(parameter: Parameter) -> str:
    if parameter.choices:
        return f"Literal[{', '.join(map(repr, parameter.choices))}]"
    forms = [parameter.kind.__name__]
    if parameter.word:
        forms.append("Optimise" if parameter.word == OPTIMISE else f"Literal[{parameter.word!r}]")
    if parameter.is_list:
        forms.insert(0, f"Iterable[{' | '.join(forms)}]")
    return " | ".join(forms + _OTHER_FORMS.get(parameter.name, []))


def _docstring(parameter: Parameter) -> str:
    text = f'"""{parameter.meaning} Default: {parameter.default_text}."""'
    return textwrap.indent(textwrap.fill(text, 96), "    ")


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", TARGET], check=True)
