"""A log's report."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.common.store.location import Location
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.lab.log.folder import read_log
from decoysweep.lab.log.schema import to_frame
from decoysweep.lab.log.total import cautions_of, times_of, total_of
from decoysweep.lab.remedies import CAUTION
from decoysweep.results.logs.verification import verify_log
from decoysweep.results.report.content import (
    Chart,
    Content,
    Rows,
    Table,
    figure,
    first_of,
    quantity_of,
)
from decoysweep.results.report.premises import log_premises
from decoysweep.results.report.verdict import Progress, sample_of, verdict_of

_MOST_LISTED = 30
# Each column's title, and its form in a table.
_COLUMNS = {
    "key_length": ("Key length (bits)", ","),
    "forecast": ("Forecast (bits)", ","),
    "loss_db": ("Loss (dB)", ".2f"),
    "error_percent": ("Error rate (%)", ".2f"),
    "misfit": ("Misfit (nats)", ",.1f"),
    "pulses": ("Pulses", ".4g"),
    "sifted_bits": ("Sifted bits", ",.0f"),
    "leak": ("Leak (bits)", ","),
}
_MEANINGS = {
    "book": "The version of the book that each block's page is from.",
    "plan": "A checksum of the plan that scored the blocks.",
    "levels": "The intensity of each level that the table names.",
    "confidence": "That of the test of fit.",
}
# Beyond this, times count from some epoch, and their leading digits say nothing.
_LATEST_OWN_TIME = 1e8


def log_content(location: Location, verify_all: bool, progress: Progress | None) -> Content:
    log = read_log(location)
    if not len(log.blocks):
        raise InputError(f"{location.label}: holds no blocks yet")
    blocks = to_frame(log.blocks.drop_columns("counts"))
    blocks["error_percent"] = 100 * blocks["error_rate"]
    verified = verify_log(location.address, progress, sample_of(len(blocks), verify_all).tolist())
    settings, devices = _settings(log.settings, location)
    return Content(
        title="Key from a log of blocks",
        folder=location.label,
        facts=_facts(blocks),
        cautions=[f"Warning: {caution}." for caution in cautions_of(blocks)],
        chart=_chart(blocks),
        results=[_listed(blocks), _without_key(blocks)],
        settings=settings,
        sources=devices | ({"How the table was read": "\n".join(log.notes)} if log.notes else {}),
        premises=log_premises(log, blocks),
        verdict=verdict_of(verified, len(blocks), location, lambda row: f"block {row['block']}"),
    )


def _facts(blocks: pd.DataFrame) -> dict[str, str]:
    total = total_of(blocks)
    facts = {"Total key": f"{total.key_length:,} bits"}
    if total.blocks_with_key:
        facts["Its ε"] = f"{total.epsilon:.6g}"
    facts |= {"Blocks": f"{total.blocks:,}", "In the total": f"{total.blocks_with_key:,}"}
    if total.forecast_blocks:
        facts["Forecast, which is no key"] = f"{total.forecast_bits:,} bits"
    return facts


def _shown_columns(blocks: pd.DataFrame) -> list[str]:
    return [name for name in _COLUMNS if blocks[name].notna().any()] or ["key_length"]


def _chart(blocks: pd.DataFrame) -> Chart:
    title, x = "Time (s)", times_of(blocks)
    if x.isna().all():
        title, x = "Block number", blocks["number"] + 1
    elif x.min() > _LATEST_OWN_TIME:
        title, x = "Time since the first block (s)", x - x.min()
    kinds = blocks["status"].mask(blocks["repeats"].notna(), "repeats another").fillna("")
    tally = kinds.value_counts().sort_index(key=lambda names: names != "ok", kind="stable")
    blocks = blocks.iloc[np.lexsort((x.to_numpy(float), tally.index.get_indexer(kinds)))]
    return Chart(
        x=replace(quantity_of(title, x[blocks.index]), form=".12~g"),
        quantities=[quantity_of(_COLUMNS[x][0], blocks[x]) for x in _shown_columns(blocks)],
        labels=[f"{kind} ({count:,})" for kind, count in tally.items()],
        sizes=tally.tolist(),
        point_names=[f"block {name}" for name in blocks["block"]],
        is_joined=False,
        note="A block with no value is marked on the axis.",
    )


def _listed(blocks: pd.DataFrame) -> Table:
    stride = -(-len(blocks) // _MOST_LISTED)
    names, rows = _shown_columns(blocks), blocks[::stride]
    figures = ([figure(value, _COLUMNS[name][1]) for value in rows[name]] for name in names)
    return Table(
        title="Blocks",
        note=f"This is one block in {stride:,}. The plot has them all." * (stride > 1),
        header=["Block", "Status", *(_COLUMNS[name][0] for name in names)],
        groups=[Rows(list(zip(rows["block"], rows["status"], *figures, strict=True)))],
        text_columns=[0, 1],
    )


def _without_key(blocks: pd.DataFrame) -> Table:
    lost = blocks[blocks["status"] != "ok"]
    remedies = lost["suspects"].map(len, na_action="ignore").fillna(0)
    shown = lost.loc[(remedies == 0).sort_values(kind="stable").index[:_MOST_LISTED]]
    groups = [
        Rows(
            [[row.status, row.message]]
            + [["remedy", each] for each in (row.suspects if remedies[row.Index] else ())],
            heading=f"Block {row.block}",
        )
        for row in shown.itertuples()
    ]
    notes = (first_of(len(shown), len(lost)), CAUTION * bool(remedies.any()))
    return Table(
        title="Blocks with no key",
        note=" ".join(filter(None, notes)),
        header=["Status", "Message"],
        groups=groups,
        text_columns=[1],
    )


def _settings(text: str | None, location: Location) -> tuple[Table, dict[str, str]]:
    """The table, and apart from it any device file."""
    try:
        stated: dict[str, Any] = {**json.loads(text or "{}")}
    except (ValueError, TypeError):
        raise InputError(f"{location.label}: its settings are damaged") from None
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
    )
    return table, devices


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={_text(each)}" for name, each in value.items())
    return as_in_a_spec(value)
