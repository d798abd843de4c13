"""Random blocks from a link's expected counts, and the two tables that a lab would keep of them."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts.bases import z_and_x
from decoysweep.inputs.counts.by_outcome import UNOPENED
from decoysweep.inputs.counts.table import BASIS_NAMES, Pair, basis_name
from decoysweep.keyrate.plans.classes import pairs_of
from decoysweep.keyrate.point.design import Design


@dataclass(frozen=True)
class Draws:
    """The arrays' axes are (blocks, intensities, states, click outcomes), or the first of them."""

    round: Round
    pulses: int  # in each block
    sent: Array
    disclosed: Array  # the clicks whose state and outcome both sides know
    secret: Array  # the others, if only some key rounds are opened


def drawn(design: Design, blocks: int, generator: np.random.Generator) -> Draws:
    """Alice draws each pulse's setting and state, and then each pulse gives one outcome."""
    round_, pulses = design.round, math.ceil(design.pulses)
    # NumPy takes the last outcome as the rest, so "no click" goes there and costs no digits.
    outcomes = np.append(design.clicks, np.zeros((*round_.chances.shape, 1)), axis=-1).clip(0, 1)
    kept_secret = (round_.key_class_of > 0) * (
        1 - round_.test_fraction if round_.test_fraction else 0
    )
    found = []
    for _ in range(blocks):  # one by one, so that a longer log begins with a shorter one's blocks
        sent = generator.multinomial(pulses, round_.chances.ravel()).reshape(round_.chances.shape)
        clicks = generator.multinomial(sent, outcomes)[..., :-1]
        secret = generator.binomial(clicks, kept_secret)
        found.append((sent, clicks - secret, secret))
    return Draws(round_, pulses, *map(np.array, zip(*found, strict=True)))


def table_by_outcome(draws: Draws) -> pd.DataFrame:
    """For each block, a row for each intensity, state and outcome, and for unopened key rounds."""
    round_, protocol = draws.round, draws.round.protocol
    silent = draws.sent - (draws.disclosed + draws.secret).sum(axis=-1)
    counts = np.concatenate([silent[..., None], draws.disclosed], axis=-1)
    rows = []
    for m, intensities in enumerate(round_.intensities):
        states, outcomes = enumerate(protocol.state_names), enumerate(protocol.outcome_names)
        for (i, state), (j, outcome) in product(states, outcomes):
            row = {"intensity": intensities[i], "state": state, "outcome": outcome}
            row |= {"count": counts[:, m, i, j], "probability": _short(round_.chances[m, i])}
            rows.append(row | ({"sent": draws.sent[:, m, i]} if round_.test_fraction else {}))
        for basis in np.flatnonzero(round_.key_classes[m] * round_.test_fraction).tolist():
            row = {"intensity": intensities[0], "state": basis_name(basis), "outcome": UNOPENED}
            rows.append(row | {"count": _total(draws.secret[:, m], pairs_of(protocol, basis))})
    return _block_by_block(rows, len(counts))


def table_by_basis(draws: Draws) -> pd.DataFrame:
    """For each block, a row for each intensity and basis.

    Raises:
        InputError: If the receiver has not two bases.
    """
    round_, rows = draws.round, []
    bases = zip(BASIS_NAMES, z_and_x(round_.protocol), strict=True)
    for m, (name, basis) in product(range(len(round_.chances)), bases):
        states, sifted = list(basis.states), basis.right | basis.wrong
        opened = _total(draws.disclosed[:, m], sifted)
        row = {
            "intensity": round_.intensities[m, 0],
            "basis": name,
            "sent": draws.sent[:, m, states].sum(axis=1),
            "detections": opened + _total(draws.secret[:, m], sifted),
            "errors": _total(draws.disclosed[:, m], basis.wrong),
        }
        if round_.test_fraction:
            row["opened"] = opened
        if cross := round_.protocol.cross_clicks:
            row["multi_clicks"] = draws.disclosed[:, m, states, cross.outcome - 1].sum(axis=1)
        rows.append(row | {"probability": _short(round_.chances[m, states].sum())})
    return _block_by_block(rows, len(draws.sent))


def _total(clicks: Array, pairs: frozenset[Pair]) -> Array:
    states, outcomes = zip(*pairs, strict=True)
    return clicks[:, states, outcomes].sum(axis=1)


def _short(probability: float) -> float:
    """Without the last digits, which a product of decimals leaves."""
    return float(f"{probability:.12g}")


def _block_by_block(rows: list[dict[str, object]], blocks: int) -> pd.DataFrame:
    """Each row holds one value, or one for each block. Whole numbers stay whole beside a gap."""
    columns = {}
    for name, first in rows[0].items():
        cells = [np.broadcast_to(np.asarray(row.get(name, first)), blocks) for row in rows]
        column = pd.Series(np.stack(cells, axis=1).ravel())
        if any(is_empty := [name not in row for row in rows]):
            column = column.astype("Int64" if column.dtype.kind == "i" else float)
            column = column.mask(np.tile(is_empty, blocks))
        columns[name] = column
    return pd.DataFrame(columns)
