"""Results as tables in a notebook."""

from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any, ClassVar

from decoysweep.common.spec_words import as_in_a_spec

_MOST_CHARACTERS = 2000


class ShownInNotebooks:
    """For a dataclass. A notebook shows what its `repr` has, unless `_shown` says otherwise."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def _shown(self) -> dict[str, Any]:
        """Values by name. A mapping among them is a further table."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def _caption(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> str:
        from decoysweep.common.templates import template

        shown = self._shown()
        further = {name: _rows(x) for name, x in shown.items() if x and isinstance(x, Mapping)}
        rows = _rows({name: x for name, x in shown.items() if not isinstance(x, Mapping)})
        return template(__package__, "result.html").render(
            caption=self._caption(), rows=rows, further=further
        )


def _rows(values: Mapping[str, Any]) -> dict[str, list[str]]:
    return {name: lines for name, value in values.items() if (lines := _lines(value))}


def _lines(value: Any) -> list[str]:
    if isinstance(value, tuple) and all(isinstance(each, str | tuple) for each in value):
        return list(map(as_in_a_spec, value))
    if isinstance(value, int) and not isinstance(value, bool):
        return [f"{value:,}"]
    text = f"{value:.6g}" if isinstance(value, float) else as_in_a_spec(value)
    if value is None or not text:
        return []
    return [text[:_MOST_CHARACTERS] + "…" * (len(text) > _MOST_CHARACTERS)]
