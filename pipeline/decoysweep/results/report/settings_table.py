"""The settings of a sweep or a log, with their meanings."""

import json
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.common.store.location import Location
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.results.report.content import Rows, Table
from decoysweep.results.sweeps.settings import values_text

_MEANINGS = {
    "book": "The version of the fixed family that each block's tradeoff function is from.",
    "plan": "A checksum of the plan, or tradeoff function, that scored the blocks.",
    "levels": "The intensity of each setting that the table names.",
    "intensities": "The mean photon numbers in the table of counts.",
    "confidence": "That of the test of fit.",
}


def settings_table(settings: pd.DataFrame, title: str) -> Table:
    """`settings` is as from `settings_of`."""
    rows = [
        [name, values_text(settings[name]), parameter.meaning]
        for name, parameter in PARAMETERS.items()
        if name in settings and (settings[name] != "").any()
    ]
    return Table(
        title=title,
        note="Every key that has a value, defaults included.",
        header=["Key", "Value", "Meaning"],
        groups=[Rows(rows)],
        text_columns=[0, 1, 2],
        prose_columns=[2],
    )


def log_settings_table(text: str | None, location: Location) -> tuple[Table, dict[str, str]]:
    """The table, and apart from it any device file."""
    try:
        stated: dict[str, Any] = {**json.loads(text or "{}")}
    except (ValueError, TypeError):
        raise InputError(f"{location.label}: its settings are damaged") from None
    stated.pop("notes", None)  # the page has them under how the table was read
    devices = {}
    if str(stated.get("protocol")).startswith("{"):
        devices["Device"], stated["protocol"] = stated["protocol"], "device"
    meanings = _MEANINGS | {name: each.meaning for name, each in PARAMETERS.items()}
    names = [name for name in PARAMETERS if name in stated] + sorted(stated.keys() - PARAMETERS)
    table = Table(
        title="Spec",
        note="The settings that the blocks were scored with. Any other key has its default.",
        header=["Key", "Value", "Meaning"],
        groups=[Rows([[x, _text(stated[x]), meanings.get(x, "")] for x in names])],
        text_columns=[0, 1, 2],
        prose_columns=[2],
    )
    return table, devices


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={_text(each)}" for name, each in value.items())
    return as_in_a_spec(value)
