"""The loss and the error rate that a block's brightest level shows in the key basis.

They are for tables and plots, and no length uses them. The loss is all that the receiver's model
lacks, so the detectors' is part of it.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter

import numpy as np

from decoysdp.protocols import Protocol
from decoysdp.protocols.memo import per_protocol
from decoysweep.inputs.counts.table import Pair, Table
from decoysweep.keyrate.plans.classes import pairs_of
from decoysweep.lab.log.schema import Row

_DIM = 1e-6  # photons, at which a receiver's clicks are linear in the light
_Tallies = tuple[frozenset[Pair], ...]
_Groups = tuple[tuple[int, ...], ...]
# Which tallies are right, and which wrong; each group's dark clicks, and its clicks a photon.
_Response = tuple[list[int], list[int], list[float], list[float]]


def link_figures(table: Table, protocol: Protocol) -> Row:
    level = max(table.levels, key=attrgetter("intensity"))
    tallies, sent = level.tallies, level.sent.values()
    agreeing, differing, darks, slopes = _responses(protocol)(
        tuple([each.pairs for each in tallies]), tuple(level.sent)
    )
    right = sum([tallies[n].count for n in agreeing])
    wrong = sum([tallies[n].count for n in differing])
    row: Row = {"error_rate": wrong / (right + wrong) if right + wrong else None}
    dark, slope = (sum([n * x for n, x in zip(sent, of, strict=True)]) for of in (darks, slopes))
    lit = (right + wrong + level.unopened.get(0, 0) - dark) / slope if slope else 0
    if 0 < lit < 1 and level.intensity:
        row["loss_db"] = -10 * math.log10(-math.log1p(-lit) / level.intensity)
    return row


@per_protocol
def _responses(protocol: Protocol) -> Callable[[_Tallies, _Groups], _Response]:
    key, kept = protocol.announcements[0], pairs_of(protocol, 0)
    agreeing = {(i, j - 1) for i, j in zip(key.states, key.outcomes, strict=True)}
    dark, dim = (protocol.statistics(light)[:, 1:] for light in (0.0, _DIM))

    @lru_cache(maxsize=16)
    def response(tallies: _Tallies, groups: _Groups) -> _Response:
        in_key = [n for n, pairs in enumerate(tallies) if pairs & kept]
        is_counted = np.zeros(dark.shape)
        for pair in kept.union(*(tallies[n] for n in in_key)):
            is_counted[pair] = 1

        def by_group(clicks: np.ndarray) -> list[float]:
            by_state, sent = (clicks * is_counted).sum(axis=1), protocol.probabilities
            return [float(np.average(by_state[[*x]], weights=sent[[*x]])) for x in groups]

        right = [n for n in in_key if tallies[n] & agreeing]
        wrong = [n for n in in_key if n not in right]
        return right, wrong, by_group(dark), by_group((dim - dark) / _DIM)

    return response
