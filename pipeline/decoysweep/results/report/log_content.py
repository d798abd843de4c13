"""A log's report."""

from dataclasses import replace

import numpy as np
import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.plot_style import block_title, title_of
from decoysweep.common.store.location import Location
from decoysweep.lab.log.folder import read_log
from decoysweep.lab.log.schema import to_frame
from decoysweep.lab.log.total import cautions_of, times_of, total_of
from decoysweep.lab.remedies import CAUTION
from decoysweep.results.logs.published import compared_total, published_lengths
from decoysweep.results.logs.verification import verify_log
from decoysweep.results.paper.log_methods import log_methods
from decoysweep.results.paper.versions import software_of
from decoysweep.results.report.causes import causes_table
from decoysweep.results.report.content import (
    Chart,
    Content,
    Rows,
    Table,
    quantity_of,
)
from decoysweep.results.report.premises import log_premises
from decoysweep.results.report.settings_table import log_settings_table
from decoysweep.results.report.verdict import Progress, sample_of, verdict_of

_FORMS = {
    "key_length": ",.0f",
    "forecast": ",.0f",
    "bits_per_second": ".4e",
    "distance_km": ".6g",
    "link_loss_db": ",.2f",
    "loss_db": ",.2f",
    "error_rate": ",.2f",
    "misfit": ",.1f",
    "pulses": ".4e",
    "sifted_bits": ",.0f",
    "leak": ",.0f",
}
_LINK = ("distance_km", "link_loss_db")
_REPEAT = "repeats another"
# A status has one colour in every report, and none is the green of a passed proof.
_COLOURS = {
    "ok": "#0072B2",
    "no_key": "#E69F00",
    "forecast": "#56B4E9",
    "infeasible": "#CC79A7",
    "refused": "#D55E00",
    _REPEAT: "#777777",
}
# Beyond this, times count from some epoch, and their leading digits say nothing.
_LATEST_OWN_TIME = 1e8


def log_content(location: Location, verify_all: bool, progress: Progress | None) -> Content:
    log = read_log(location)
    if not len(log.blocks):
        raise InputError(f"{location.label}: holds no blocks yet")
    blocks = to_frame(log.timed().drop_columns("counts"))
    if "bits_per_second" not in blocks:
        blocks["bits_per_second"] = np.nan
    verified = verify_log(location.address, progress, sample_of(len(blocks), verify_all).tolist())
    settings, devices = log_settings_table(log.settings, location)
    return Content(
        title="Key from a log of blocks",
        folder=location.label,
        facts=_facts(blocks),
        cautions=_cautions(blocks),
        chart=_chart(blocks),
        results=[*_compared(blocks), _without_key(blocks)],
        settings=settings,
        sources=devices | ({"How the table was read": "\n".join(log.notes)} if log.notes else {}),
        premises=log_premises(log, blocks),
        methods=log_methods(log, software_of([location.address])),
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


def _cautions(blocks: pd.DataFrame) -> list[str]:
    tally = blocks["status"][blocks["status"] != "ok"].value_counts()
    kinds = ", ".join(f"{count:,} {status}" for status, count in tally.items())
    cautions = [f"Warning: {caution}." for caution in cautions_of(blocks)]
    if tally.sum() == len(blocks):
        return [f"No block of this log has key: {kinds}.", *cautions]
    lost = f"There is no key from {tally.sum():,} of the {len(blocks):,} blocks: {kinds}."
    return [lost] * bool(kinds) + cautions


def _axis(blocks: pd.DataFrame) -> tuple[str, pd.Series]:
    times = times_of(blocks)
    if times.min() > _LATEST_OWN_TIME:
        return "Time since the first block (s)", times - times.min()
    if times.notna().any():
        return title_of("time_s"), times
    for name in _LINK:
        if blocks[name].notna().all() and blocks[name].nunique() > 1:
            return title_of(name), blocks[name]
    return "Block number", blocks["number"] + 1


def _chart(blocks: pd.DataFrame) -> Chart:
    title, x = _axis(blocks)
    kinds = blocks["status"].mask(blocks["repeats"].notna(), _REPEAT).fillna("")
    tally = kinds.value_counts().sort_index(key=lambda names: names != "ok", kind="stable")
    blocks = blocks.iloc[np.lexsort((x.to_numpy(float), tally.index.get_indexer(kinds)))]
    blocks = blocks.assign(error_rate=100 * blocks["error_rate"])
    names = [name for name in _FORMS if blocks[name].notna().any()] or ["key_length"]
    falls_with_loss = title in map(title_of, _LINK) and (blocks["key_length"] > 0).any()
    quantities = [
        quantity_of(
            block_title(name),
            blocks[name],
            form=_FORMS[name],
            is_logarithmic=falls_with_loss and name in ("key_length", "bits_per_second"),
        )
        for name in names
    ]
    for name, lengths in published_lengths(blocks).items():
        quantities.append(
            quantity_of(title_of(name), lengths, is_logarithmic=falls_with_loss, is_listed=False)
        )
    return Chart(
        x=quantity_of(title, x[blocks.index], form=".12g"),
        quantities=[each for each in quantities if each.title != title],
        statuses=kinds[blocks.index].tolist(),
        labels=[f"{kind} ({count:,})" for kind, count in tally.items()],
        sizes=tally.tolist(),
        point_names=blocks["block"].tolist(),
        colours=[_COLOURS.get(kind, "#000000") for kind in tally.index],
        placeless="–",
        is_joined=False,
        note="A block with no value is a cross on the axis.",
    )


def _compared(blocks: pd.DataFrame) -> list[Table]:
    if (total := compared_total(blocks)) is None:
        return []
    header, rows = total.table()
    scope = "These are sums over the blocks, with the same leak and ε."
    table = Table(
        title="Beside the published analyses",
        note=" ".join([scope] * bool(rows) + [*total.notes]),
        header=[title.capitalize() for title in header],
        groups=[Rows(rows)] * bool(rows),
        text_columns=[0],
    )
    return [table]


def _without_key(blocks: pd.DataFrame) -> Table:
    lost = blocks[blocks["status"] != "ok"]
    table = causes_table("Blocks with no key", lost, "block", lambda row: lost["block"][row])
    has_remedies = any(len(each.cells) > 1 for each in table.groups)
    return replace(table, note=f"{table.note} {CAUTION}") if has_remedies else table
