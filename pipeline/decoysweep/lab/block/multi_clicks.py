"""Whether a passive receiver's multiple clicks were recorded, as the proof assumes.

Only they limit Eve's bright pulses (docs/finite.md, "One round"). A receiver that drops them passes
the test of fit, since Eve could have sent single photons. But laser light fires each detector
independently, so the single clicks tell how many there should be. Fading only adds to them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import pdtr

from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysdp.protocols.passive import MULTI_CLICK
from decoysweep.inputs.counts.table import Table

_RECEIVED = np.geomspace(1e-7, 4, 48)  # photons a pulse
_FAR_BELOW = 0.5
_ROUGHLY = 0.8  # on five measured runs, the counts were at least 90% of what we imply
_G2_ROOM = 0.1  # a stated g2 is an upper bound, and the source may be this much better
_TINY = 1e-300


@dataclass(frozen=True)
class _Level:
    """The logarithms of its chances, over `_RECEIVED`."""

    classes: list[int]
    clicks: Array
    multiple: dict[int, Array]  # by class


class MultiClickCheck:
    """What honest light gives in one round's classes. It depends on no count."""

    def __init__(self, round_: Round, settings: Mapping[str, Any]) -> None:
        self._levels: list[_Level] = []
        self._groups = _groups(round_)
        tolerance, g2 = settings.get("detector_tolerance") or 0, settings.get("g2")
        self._least = ((1 - tolerance) / (1 + tolerance)) ** 2
        self._source = 1 if g2 is None else _G2_ROOM * g2
        if not self._groups:
            return
        multiple = {number for group in self._groups for number in group[1]}
        clicks = round_.protocol.statistics_at(_RECEIVED)[..., 1:]
        for shares in round_.shares.swapaxes(0, 1):
            own = np.flatnonzero(shares.any(axis=(1, 2))).tolist()
            chances = np.einsum("cij,xij->cx", shares, clicks) + _TINY
            rising = np.maximum.accumulate(chances[own].sum(axis=0))
            logs = {number: np.log(chances[number]) for number in multiple.intersection(own)}
            if logs:
                self._levels.append(_Level(own, np.log(rising), logs))

    def objection(self, counts: Sequence[float], confidence: float) -> str:
        """Why these counts cannot hold every multiple click, or "" if they can."""
        pulses, implied = sum(counts), {}
        for level in self._levels:
            seen = np.log(sum(counts[number] for number in level.classes) / pulses + _TINY)
            for number, chances in level.multiple.items():
                implied[number] = pulses * np.exp(np.interp(seen, level.clicks, chances, -np.inf))
        for name, classes in self._groups:
            found = sum(counts[number] for number in classes)
            expected = self._source * sum(implied[number] for number in classes)
            least, doubt = self._least * expected, (1 - confidence) / len(self._groups)
            if found < _FAR_BELOW * least and pdtr(found, _ROUGHLY * least) < doubt:
                return (
                    f"the table has {found:,.0f} multiple clicks ({name}), and its single clicks "
                    f"imply about {float(f'{expected:.2g}'):,.0f}, so they were not all recorded; "
                    "a passive receiver gives no key unless it records every multiple click, "
                    "across its bases too"
                )
        return ""


def _groups(round_: Round) -> list[tuple[str, list[int]]]:
    """Each kind of multiple click, over all intensities: for all states, and then for each."""
    protocol, groups = round_.protocol, defaultdict[str, set[int]](set)
    if not protocol.cross_clicks:
        return []
    for outcome, name in enumerate(protocol.outcome_names):
        if outcome == protocol.cross_clicks.outcome or name == MULTI_CLICK:
            classes = round_.classes[:, :, outcome - 1]
            groups[f"outcome {name}"].update(classes.ravel().tolist())
            for state, of_state in zip(protocol.state_names, classes.T.tolist(), strict=True):
                groups[f"outcome {name}, state {state}"].update(of_state)
    return [(name, sorted(classes - {0})) for name, classes in groups.items() if any(classes)]


def lacks_cross_clicks(table: Table, protocol: Protocol) -> str:
    """What the table must record besides, or "" if its brightest level has its cross-clicks."""
    cross, brightest = protocol.cross_clicks, max(table.levels, key=lambda x: x.intensity)
    clicks = [click + 1 for tally in brightest.tallies for _, click in tally.pairs]
    if not cross or clicks.count(cross.outcome) == len(protocol.modes):
        return ""
    return (
        f"this receiver needs the outcome {protocol.outcome_names[cross.outcome]}, since only that "
        "limits Eve's bright pulses; record it for each state"
    )
