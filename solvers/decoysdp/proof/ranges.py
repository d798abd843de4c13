"""Devices that are known only within ranges: operators that enclose every allowed one.

One inequality serves states and leakage alike. If |d⟩⟨d| ≤ D, then for any x > 0 and x′ in (0, 1)

    |a⟩⟨a|/(1 + x) − D/x  ≤  |a + d⟩⟨a + d|  ≤  |a⟩⟨a|/(1 − x′) + D/x′.

See "Ranges" in docs/finite.md.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from flint import arb

from decoysdp.proof.balls import Matrix, Number, conjugate, demand, identity, within
from decoysdp.proof.devices import Devices, Receiver, Row
from decoysdp.proof.scope import is_ideal

_WIDTHS = ("detector_tolerance", "state_tolerance_deg", "leakage")
_DARK_ENDS = ("dark_count_min", "dark_count_max")


@dataclass(frozen=True)
class Enclosure:
    """What holds for every allowed device. After the clicks, `upper` lists each of `sums`."""

    lower: list[list[Matrix]]  # [Bob's block][click]
    upper: list[list[Matrix]]
    cross_click: tuple[int, arb] | None
    sums: Sequence[Sequence[int]] = ()
    # Once Eve has the map that tilts the key modes: its norm, and each state's ‖d‖.
    stretch: arb | int = 1
    mode_errors: Sequence[arb] = ()
    leak_error: arb | None = None  # the squared length that leakage may add to a pulse


def worst_case(multiplier: arb, x: arb) -> tuple[arb, arb]:
    """(p, s), with multiplier × |a + d⟩⟨a + d| ≥ p|a⟩⟨a| − sD. The multiplier is exact."""
    demand(x > 0, "each share is positive")
    if multiplier > 0:
        return multiplier / (1 + x), multiplier / x
    x = min(x, arb(0.875))
    return multiplier / (1 - x), -multiplier / x


def exact(row: Row, devices: Devices) -> Enclosure:
    least, most = _dark_ends(row, devices)
    demand(least == most == devices.receiver.dark_counts, "the dark counts are exact")
    demand(is_ideal(row), "the devices are exact, as this assumes")
    return Enclosure(devices.povm, devices.povm, devices.cross_click)


def enclosure(row: Row, devices: Devices) -> Enclosure:
    tolerance, angle, leakage = (
        within(row.get(name) or 0, name, 0, most)
        for name, most in zip(_WIDTHS, (0.999, 90, 1), strict=True)
    )
    found = Enclosure(devices.povm, devices.povm, devices.cross_click)
    s, (least, most) = (1 - tolerance) / (1 + tolerance), _dark_ends(row, devices)
    if tolerance > 0 or not least == most == devices.receiver.dark_counts:
        # Photons of unlike times or colours are in none of Bob's blocks past the first.
        demand(tolerance == 0 or len(devices.povm) == 2, "bob_cutoff is 1, as a tolerance needs")
        found = (_passive if devices.cross_click else _active)(devices, s, least, most)
    if angle > 0:
        found = _tilted(found, devices, 2 * (angle * arb.pi() / 360).sin())
    if leakage > 0:
        found = replace(found, leak_error=2 * leakage / (1 + (1 - leakage).sqrt()))
    return found


def _dark_ends(row: Row, devices: Devices) -> tuple[list[arb], list[arb]]:
    """A detector's own end comes first, then the row's, and then its stated dark count."""
    file = json.loads(row["device"]) if row["protocol"] == "device" else {}
    least, most = (
        [
            dark
            if (end := file.get(key, {}).get(name, row.get(key))) is None
            else within(end, key, 0, 0.5)
            for name, dark in zip(devices.outcome_names, devices.receiver.dark_counts, strict=False)
        ]
        for key in _DARK_ENDS
    )
    stated = zip(least, devices.receiver.dark_counts, most, strict=True)
    demand(
        all(low <= dark <= high for low, dark, high in stated), "each dark count is in its range"
    )
    # Active BB84's are Eve's. Where they are part of the POVM, the range grows to hold them all.
    if devices.added_dark is not None and devices.cross_click:
        tops = (dark + devices.added_dark for dark in devices.receiver.dark_counts)
        most = [high.max(top) for high, top in zip(most, tops, strict=True)]
    return least, most


def _passive(devices: Devices, s: arb, least: list[arb], most: list[arb]) -> Enclosure:
    """A detector is keenest at the factor 1 and its most darks, and dullest at s and its least.

    A single click is likeliest if its own detector is keenest and the others are dullest. The later
    outcomes, added up in order, only grow as any detector gets keener.
    """
    rows, count = devices.receiver.detectors, len(least)

    def corner(is_keen: Callable[[int], bool], photons: int) -> list[Matrix]:
        scaled = [row if is_keen(d) else [x * s.sqrt() for x in row] for d, row in enumerate(rows)]
        darks = [(most if is_keen(d) else least)[d] for d in range(count)]
        return Receiver(scaled, darks, devices.receiver.outcomes).povm(photons)

    lower, upper = [], []
    for n in range(len(devices.povm)):
        dull, keen = corner(lambda _: False, n), corner(lambda _: True, n)
        lower.append([corner(d.__ne__, n)[d] for d in range(count)])
        upper.append([corner(d.__eq__, n)[d] for d in range(count)])
        earlier = dull[0] * 0
        for low, high in zip(dull[count:], keen[count:], strict=True):
            lower[n].append(low - earlier)
            upper[n].append(high + earlier)
            earlier += high - low
    assert devices.cross_click
    cross, c = devices.cross_click
    # Each of the two photons that make such a click is seen with a chance of s or more.
    return Enclosure(lower, upper, (cross, c * s * s))


def _active(devices: Devices, s: arb, least: list[arb], most: list[arb]) -> Enclosure:
    """With dark counts in [sD, D], sF ≤ F′ ≤ (2 − s)F, and a basis clicks no more than with F.

    Dark counts beyond D are stray ones, which each detector adds with a chance of at most w.
    """
    w = ((most[0] - least[0] / s) / (1 - most[0])).max(0)
    lower, upper, sums = [], [], [(0, 1), (2, 3)]  # Bob's two bases
    for block in devices.povm:
        strays = [identity(block[0].nrows()) * w * basis for basis in devices.click_ceilings]
        lower.append([effect * s * (1 - w).max(0) for effect in block])
        upper.append(
            [effect * (2 - s) + stray for effect, stray in zip(block, strays, strict=True)]
        )
        upper[-1] += [block[j] + block[k] + strays[j] + strays[k] for j, k in sums]
    return Enclosure(lower, upper, None, sums)


def _tilted(found: Enclosure, devices: Devices, error: arb) -> Enclosure:
    """Eve gets the map T that takes the two key modes to the real ones, with ‖T − 1‖ ≤ g."""
    key = devices.announcements[0][0]
    demand(len(key) == 2, "the key has two values, as a state's tolerance needs")
    first, second = (devices.modes[i] for i in key)

    def area(a: Sequence[Number], b: Sequence[Number]) -> arb:
        return abs(a[0] * b[1] - a[1] * b[0])

    overlap = abs(conjugate(first[0]) * second[0] + conjugate(first[1]) * second[1])
    g = error * (2 / (1 - overlap)).sqrt()
    demand(g < 1, "the key states can be told apart")
    parts = [(area(v, first) + area(v, second)) / area(first, second) for v in devices.modes]
    errors = [arb(0) if i in key else error * (1 + x) / (1 - g) for i, x in enumerate(parts)]
    return replace(found, stretch=1 + g, mode_errors=errors)
