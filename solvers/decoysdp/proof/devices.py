"""Each protocol, rebuilt from its optics. Outcomes are the clicks, in the tables' order."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from flint import acb, arb

from decoysdp.proof.balls import demand, outer, within
from decoysdp.proof.devices_receivers import Announcement as Announcement
from decoysdp.proof.devices_receivers import Devices as Devices
from decoysdp.proof.devices_receivers import Receiver as Receiver
from decoysdp.proof.devices_receivers import Vector as Vector
from decoysdp.proof.devices_receivers import (
    demand_unbiased,
    singles_and_several,
    with_active_receiver,
    with_passive_receiver,
)

Row = Mapping[str, Any]

_BB84_NAMES = ("0", "1", "+", "-")
_BB84_BASES: list[Announcement] = [((0, 1), (0, 1)), ((2, 3), (2, 3))]
_DARK_SECTIONS = ("dark_count", "dark_count_min", "dark_count_max")
_SECTIONS = {"states", "detectors", "key", "second_key", "receiver", *_DARK_SECTIONS}


def three_state(row: Row) -> Devices:
    t, z = _share(row, "x_fraction"), _share(row, "z_probability")
    direct, split, half, zero = (1 - t).sqrt(), t.sqrt() / 2, arb(0.5).sqrt(), arb(0)
    windows = [(direct, zero), (zero, direct), (split, zero), (split, -split), (zero, split)]

    def outcomes(silent: Callable[[frozenset[int]], Any]) -> list[Any]:
        *singles, several = singles_and_several(5, silent)
        z_line, outer_x = frozenset({0, 1}), frozenset({2, 4})
        cross = silent(frozenset()) - silent(z_line) - silent(outer_x) + silent(z_line | outer_x)
        return [*singles, cross, several - cross]

    receiver, n = (
        Receiver(windows, [_share(row, "dark_count")] * 5, outcomes),
        row["bob_cutoff"] + 1,
    )
    demand(2 <= n <= 9, "bob_cutoff is in range")
    singles = ("z-early", "z-late", "x-early", "x-middle", "x-late")
    return Devices(
        state_names=("0", "1", "+"),
        outcome_names=(*singles, "cross-click", "multi-click"),
        modes=[(zero, arb(1)), (arb(1), zero), (half, half)],
        chances=[z / 2, z / 2, 1 - z],
        receiver=receiver,
        povm=[receiver.povm(photons) for photons in range(n)],
        announcements=[((0, 1), (1, 0))],
        cross_click=(5, 1 - t**n - (1 - t / 4) ** n + (3 * t / 4) ** n),
        click_ceilings=[arb(1)] * 7,
    )


def bb84(row: Row) -> Devices:
    modes, chances, bases = _bb84_settings(row)
    named = dict(zip(_BB84_NAMES, modes, strict=True))
    return with_active_receiver(
        named, chances, named, bases, _share(row, "dark_count"), _BB84_BASES
    )


def bb84_passive(row: Row) -> Devices:
    modes, chances, bases = _bb84_settings(row)
    rows = [[x * basis.sqrt() for x in mode] for mode, basis in zip(modes, bases, strict=True)]
    states, detectors = (dict(zip(_BB84_NAMES, each, strict=True)) for each in (modes, rows))
    return with_passive_receiver(
        states, chances, detectors, [_share(row, "dark_count")] * 4, _BB84_BASES
    )


def device_file(row: Row) -> Devices:
    file, z = json.loads(row["device"]), _share(row, "z_probability")
    demand(set(file) <= _SECTIONS, "each section of the device file is modelled")
    states, detectors = (
        {name: [acb(re, im) if im else arb(re) for re, im in pair] for name, pair in each.items()}
        for each in (file["states"], file["detectors"])
    )
    keys = [
        (tuple(map(list(states).index, key)), tuple(map(list(detectors).index, key.values())))
        for key in (file[name] for name in ("key", "second_key") if name in file)
    ]
    demand(all(len(sent) >= 2 for sent, _ in keys), "each key has two values or more")
    for side in zip(*keys, strict=True):
        used = [index for each in side for index in each]
        demand(len(set(used)) == len(used), "each key value has a state and a detector of its own")
    sent, others = keys[0][0], len(states) - len(keys[0][0])
    chances = [z / len(sent) if i in sent else (1 - z) / others for i in range(len(states))]
    if "receiver" not in file:
        darks = [file["dark_count"].get(name, row["dark_count"]) for name in detectors]
        checked = [within(dark, "dark_count", 0, 1) for dark in darks]
        return with_passive_receiver(_normalised(states), chances, detectors, checked, keys)
    demand(file["receiver"] == "active", "the receiver is of a known kind")
    demand(not any(file.get(name) for name in _DARK_SECTIONS), "the two detectors are alike")
    demand_unbiased(list(detectors.values()))
    bases, dark = _bobs_bases(row), _share(row, "dark_count")
    return with_active_receiver(
        _normalised(states), chances, _normalised(detectors), bases, dark, keys
    )


PROTOCOLS = {
    "three-state": three_state,
    "bb84": bb84,
    "bb84-passive": bb84_passive,
    "device": device_file,
}


def _normalised(vectors: Mapping[str, Vector]) -> dict[str, Vector]:
    return {name: [x / outer(v).trace().real.sqrt() for x in v] for name, v in vectors.items()}


def _share(row: Row, name: str) -> arb:
    return within(row[name], name, 0, 1)


def _bb84_settings(row: Row) -> tuple[list[Vector], list[arb], list[arb]]:
    """The modes, Alice's probability of each, and Bob's probability of its basis."""
    half, z = arb(0.5).sqrt(), _share(row, "z_probability")
    modes: list[Vector] = [(arb(1), arb(0)), (arb(0), arb(1)), (half, half), (half, -half)]
    return modes, [z / 2, z / 2, (1 - z) / 2, (1 - z) / 2], _bobs_bases(row)


def _bobs_bases(row: Row) -> list[arb]:
    z = _share(
        row, "z_probability" if row.get("bob_z_probability") is None else "bob_z_probability"
    )
    return [z, z, 1 - z, 1 - z]
