"""A sweep's report."""

import json

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.plot_style import rate_title, title_of
from decoysweep.common.store.location import Location
from decoysweep.design.folder.snapshot import read_folder
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS, PARAMETERS
from decoysweep.results.paper.sweep_methods import sweep_methods
from decoysweep.results.paper.versions import software_of
from decoysweep.results.report.content import Chart, Content, Quantity, quantity_of
from decoysweep.results.report.premises import sweep_premises
from decoysweep.results.report.settings_table import settings_table
from decoysweep.results.report.sweep_curves import Curves, curves_of
from decoysweep.results.report.sweep_tables import messages, reaches
from decoysweep.results.report.verdict import Progress, sample_of, verdict_of
from decoysweep.results.summary import NOT_PROVED
from decoysweep.results.sweeps.labels import differences
from decoysweep.results.sweeps.settings import ANALYSIS, is_finite, written
from decoysweep.results.sweeps.tables import to_frame
from decoysweep.results.verification import verify_points

_ON_LOG_SCALES = ("key_rate", "key_length", "bits_per_second", "entropy", "leak", "beta", "pulses")
# These tell of the run or of a setting, and not of the key.
_NOT_DRAWN = ("added_loss_db", "alice_cutoff_used", "gap", "seconds")
_LISTED = ("key_length", "key_rate", "bits_per_second", "pulses", "share_of_ideal")
_MOST_DEVICES = 4


def sweep_content(location: Location, verify_all: bool, progress: Progress | None) -> Content:
    stored, specs = read_folder(location.address, lambda x: (x.table("key_rates"), x.specs))
    if not len(stored):
        raise InputError(f"{location.label}: holds no points yet")
    curves = curves_of(to_frame(stored))
    table = curves.table
    sample = table["point_id"].iloc[sample_of(len(table), verify_all)]
    verified = verify_points(location.address, sample.tolist(), progress)
    rows = pd.Index(table["point_id"])
    return Content(
        title="Key lengths" if is_finite(table).any() else "Key rates",
        folder=location.label,
        facts=_facts(curves),
        cautions=_cautions(table),
        chart=_chart(curves),
        results=[each(curves) for each in (reaches, messages)],
        settings=settings_table(curves.settings, "Spec"),
        sources=_specs(specs) | _devices(curves),
        premises=sweep_premises(table, curves.settings),
        methods=sweep_methods(table, curves.settings, software_of([location.address])),
        verdict=verdict_of(
            verified,
            len(table),
            location,
            lambda row: curves.name_of(rows.get_indexer_for([row["point_id"]])[0]),
        ),
    )


def _facts(curves: Curves) -> dict[str, str]:
    rates = curves.table["key_rate"]
    counts = {
        "Curves": len(curves.swept),
        "Points": len(rates),
        "With key": (rates > 0).sum(),
        "With no result": rates.isna().sum(),
    }
    protocols = ", ".join(curves.table["protocol"].unique())
    shown = {name: f"{n:,}" for name, n in counts.items() if n or name == "With key"}
    return {"Protocol": protocols} | shown


def _cautions(table: pd.DataFrame) -> list[str]:
    cautions = []
    if not (table["key_rate"] > 0).any():
        cautions.append("No point of this sweep has key. The notes on points say why.")
    if lost := table["key_rate"].isna().sum():
        cautions.append(f"There is no result for {lost:,} of the {len(table):,} points.")
    return cautions


def _chart(curves: Curves) -> Chart:
    table, axis = curves.table, curves.axis
    notes = {
        "Asymptotic rates are per signal pulse, and the others per pulse sent.": (
            0 < is_finite(table).sum() < len(table)
        ),
        "Only a finite block has a length, so choose a rate to see the asymptotic ones.": (
            0 < is_finite(table).sum() < len(table)
        ),
        "A thin line across is an asymptotic value.": curves.places.isna().any(),
        NOT_PROVED: table["decoy_method"].isin(CLOSED_FORMS).any(),
        "Lengths are for a block with exactly the expected counts.": is_finite(table).any(),
        "The settings in the menu and in the table of points are the best that were found.": (
            not curves.found.empty
        ),
    }
    return Chart(
        x=quantity_of(
            title_of(axis.column),
            curves.places,
            is_logarithmic=axis.is_logarithmic(table),
            form=".6g" if axis.is_logarithmic(table) else ".10g",
        ),
        statuses=table["status"].tolist(),
        quantities=_quantities(curves),
        labels=[each or "all points" for each in curves.labels],
        sizes=curves.numbers.value_counts().sort_index().tolist(),
        settings=_menus(curves),
        note=" ".join(note for note, applies in notes.items() if applies),
    )


def _menus(curves: Curves) -> dict[str, list[str]]:
    """For each setting that the reader may pick curves by, each curve's value."""
    firsts = curves.settings[~curves.numbers.duplicated()]
    shown = differences(firsts, list(curves.swept[0]), curves.axis.along)
    names = (name if name in shown else ANALYSIS for name in curves.swept[0])
    return {name: [written(each) or "none" for each in shown[name]] for name in names}


def _quantities(curves: Curves) -> list[Quantity]:
    """Every figure that is a result, and then every setting that was searched for."""
    table = curves.table
    names = [name for name in table.select_dtypes("number") if name not in PARAMETERS]
    names += ["pulses"] * bool(table["sifted_bits"].notna().any())
    if table["share_of_ideal"][table["q"] < 1].isna().all():
        names.remove("share_of_ideal")
    has_lengths = is_finite(table).any()
    names.sort(key=lambda name: name != "key_length")
    results = [
        quantity_of(
            rate_title(name, has_lengths),
            table[name],
            is_logarithmic=name in _ON_LOG_SCALES and (table[name] > 0).any(),
            form=".4e" if name in _ON_LOG_SCALES else ".4g",
            is_listed=name in _LISTED,
        )
        for name in names
        if name == "key_rate" or (name not in _NOT_DRAWN and table[name].notna().any())
    ]
    return results + [quantity_of(title_of(str(name)), x) for name, x in curves.found.items()]


def _specs(specs: list[str]) -> dict[str, str]:
    if len(specs) == 1:
        return {"As it was run": specs[0]}
    return {f"Run {number} of {len(specs)}": text for number, text in enumerate(specs, 1)}


def _devices(curves: Curves) -> dict[str, str]:
    texts = curves.table["device"].dropna().drop_duplicates()[:_MOST_DEVICES]
    return {
        f"Device {curves.settings['device'][row]}": json.dumps(json.loads(text), ensure_ascii=False)
        for row, text in texts.items()
    }
