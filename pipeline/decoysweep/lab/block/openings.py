"""The key rounds that were disclosed for parameter estimation, which a table calls `opened`."""

import numpy as np

from decoysdp.finite.rounds import Round
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.classes import counts_by_class, key_tallies
from decoysweep.lab.block.causes import RefusedError
from decoysweep.lab.block.misfit import contradicts


def opened_share(table: Table, round_: Round) -> tuple[float, float]:
    """How many of the key rounds were opened, and how many were not."""
    unopened = float(np.dot(counts_by_class(table, round_), round_.sifted_bits > 0))
    opened = sum(
        tally.count
        for level, is_key in zip(table.levels, round_.key_class_of, strict=True)
        for tally in level.tallies
        if is_key[min(tally.pairs)]
    )
    return opened, unopened


def check_opened_share(table: Table, round_: Round, confidence: float) -> None:
    rounds, stated = opened_share(table, round_), round_.test_fraction
    if contradicts(rounds, [stated, 1 - stated], confidence):
        raise RefusedError(
            f"test_fraction: is {stated:.4g}, but the counts disclose "
            f"{rounds[0] / sum(rounds):.4g} of the key rounds"
        )


def check_openings(table: Table, round_: Round, confidence: float, whose: str) -> None:
    """Refuse a table in which a round that was opened could pass for a secret one."""
    if table.has_unopened and round_.tallied:
        raise RefusedError(
            "key_rounds: tallied needs the errors of all key rounds, and the counts have "
            "unopened ones whose errors are not known"
        )
    if table.has_unopened:
        check_opened_share(table, round_, confidence)
        return
    for level, key_classes in zip(table.levels, round_.key_classes, strict=True):
        for number in level.unopened:
            if key_classes[number] and any(key_tallies([level], round_.protocol, number)):
                raise RefusedError(
                    "the counts say that every key round was opened (disclosed), so none is secret"
                )
    if round_.test_fraction and table.is_counted:
        raise RefusedError(
            f"{whose} discloses {round_.test_fraction:.4g} of the key rounds, and the counts do "
            "not say which: add a column opened, or rows with the outcome unopened"
        )
