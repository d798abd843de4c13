"""Which rows make one curve, and what runs along it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decoysweep.common.spec_words import ASYMPTOTIC
from decoysweep.inputs.parameters.declarations import SIZES
from decoysweep.results.sweeps.labels import labels_of
from decoysweep.results.sweeps.settings import settings_of, total_loss_db, with_all_columns

_LINK = ("distance_km", "loss_db", "loss_profile_db")
_ALWAYS_APART = ("folder", "protocol", "device")


@dataclass(frozen=True)
class Axis:
    """`column` orders a curve, and the settings in `along` change along it."""

    column: str
    along: tuple[str, ...]

    @property
    def unit(self) -> str:
        return {"distance_km": "km", "loss_db": "dB"}[self.column]

    def is_logarithmic(self, table: pd.DataFrame) -> bool:
        if self.column in ("distance_km", "loss_db"):
            return False
        places = self.places(table)
        return self.column in (*SIZES, "duration_s") or 0 < 100 * places.min() < places.max()

    def places(self, table: pd.DataFrame) -> pd.Series:
        if self.column == "loss_db":
            return total_loss_db(table)
        return with_all_columns(table)[self.column]


class Curve(NamedTuple):
    swept: dict[str, Any]
    label: str  # empty for a lone curve
    rows: pd.DataFrame


def link_axis(table: pd.DataFrame, settings: pd.DataFrame | None = None) -> Axis:
    """Distance, or the total loss where that is what varies. Given `settings` save time."""
    settings = settings_of(table) if settings is None else settings
    varying = [name for name in _LINK if settings[name].nunique() > 1]
    if not varying:
        has_no_fibre = (table["distance_km"] == 0).all() and (total_loss_db(table) > 0).any()
        return Axis("loss_db" if has_no_fibre else "distance_km", _LINK)
    link = [name for name in varying if name == varying[0] or _are_tied(settings, varying[0], name)]
    return _with_companions(settings, "distance_km" if link == ["distance_km"] else "loss_db", link)


def plot_axis(table: pd.DataFrame, x: str | None, settings: pd.DataFrame | None = None) -> Axis:
    """`x`, or else the link, unless that is fixed and some other number is swept."""
    settings = settings_of(table) if settings is None else settings
    link = link_axis(table, settings)
    if x is None and link.places(table).nunique() == 1:
        numeric = (
            name
            for name in swept(settings)
            if all(isinstance(value, float) or value == ASYMPTOTIC for value in settings[name])
        )
        x = next(numeric, None)
    return axis_named(table, x, settings) if x else link


def axis_named(table: pd.DataFrame, name: str, settings: pd.DataFrame | None = None) -> Axis:
    settings = settings_of(table) if settings is None else settings
    if (usual := link_axis(table, settings)).column == name:
        return usual
    # Each of these groups says one thing, so none of its members makes a curve of its own.
    groups = (("q", "visibility"), SIZES, ("loss_db", "distance_km"))
    along = next((list(each) for each in groups if name in each), [name])
    if name in ("clock_rate_hz", "duration_s") and with_all_columns(table)["duration_s"].any():
        along.append("pulses")
    if name == "pulses":
        along.append("duration_s")
    if name == "distance_km":
        along = [name] + [other for other in _LINK[1:] if _are_tied(settings, name, other)]
    # The method's version changes at extreme shares. It must only part two results for one point.
    if not settings.drop(columns="method_version", errors="ignore").duplicated().any():
        along.append("method_version")
    return _with_companions(settings, name, [each for each in along if each in settings])


def _are_tied(settings: pd.DataFrame, one: str, other: str) -> bool:
    """Whether they have fewer pairs of values than any grid over both would."""
    return _count(settings, [one, other]) < settings[one].nunique() + settings[other].nunique()


def _with_companions(settings: pd.DataFrame, column: str, along: list[str]) -> Axis:
    """Settings that go with each place, as in `cases`, and would cut a curve into single points."""
    apart = [name for name in _ALWAYS_APART if name in settings]
    places = _count(settings, [*apart, *along])
    tied = [
        name
        for name in settings.columns.difference([*apart, *along], sort=False)
        if settings[name].nunique() > 1 and _count(settings, [*apart, *along, name]) == places
    ]
    companions: set[str] = set()
    for _, part in settings.groupby(apart) if tied else ():
        varying, places = [name for name in tied if part[name].nunique() > 1], _count(part, along)
        # Two distances with other settings each are as likely to be two sweeps.
        is_a_series = places > 2 or column != "distance_km"
        if varying and is_a_series and 2 * _count(part, varying) > places:
            companions.update(varying)
    return Axis(column, (*along, *(name for name in tied if name in companions)))


def _count(settings: pd.DataFrame, names: list[str]) -> int:
    return len(settings[names].drop_duplicates())


def swept(settings: pd.DataFrame, besides: tuple[str, ...] = ()) -> list[str]:
    """The parameters that tell rows apart, without those that merely follow from others."""
    chosen: list[str] = []
    groups = 1
    for name in settings.columns.difference(besides, sort=False):
        if settings[name].nunique() > 1 and (now := _count(settings, [*chosen, name])) > groups:
            chosen, groups = [*chosen, name], now
    # A size under one key must not stand for a size under the other.
    if "pulses" in chosen and "sifted_bits" not in (*chosen, *besides):
        chosen += ["sifted_bits"] * (settings["sifted_bits"].nunique() > 1)
    return chosen


def by_size(table: pd.DataFrame) -> pd.DataFrame:
    """Small blocks first, and asymptotic rows last. Otherwise the order stays."""
    columns = with_all_columns(table)
    sizes = columns["sifted_bits"].astype(float).fillna(columns["pulses"].astype(float))
    return table.iloc[np.argsort(sizes.to_numpy(), kind="stable")]


def curves(table: pd.DataFrame, axis: Axis | None = None) -> Iterator[Curve]:
    """Each curve, with its rows in order. The axis is the link's unless given."""
    table = by_size(table).reset_index(drop=True)
    settings = settings_of(table)
    axis = axis or link_axis(table, settings)
    swept_values, labels, numbers = numbered_curves(table, axis, settings)
    for number, members in numbers.groupby(numbers):
        yield Curve(swept_values[number], labels[number], table.loc[members.index])


def numbered_curves(
    table: pd.DataFrame, axis: Axis, settings: pd.DataFrame
) -> tuple[list[dict[str, Any]], list[str], pd.Series]:
    """Each curve's swept parameters and label, and each row's curve, in the curves' order."""
    names = swept(settings, axis.along)
    if names:
        numbers = settings.groupby(names, sort=False).ngroup()
        swept_values = settings.loc[~numbers.duplicated(), names].to_dict("records")
    else:
        numbers, swept_values = pd.Series(0, index=table.index), [{}]
    along = axis.places(table).sort_values(kind="stable").index
    labels = labels_of(settings[~numbers.duplicated()], names, axis.along)
    return swept_values, labels, numbers[along].sort_values(kind="stable")
