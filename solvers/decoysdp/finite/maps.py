"""A layout's arrays in the forms that each step needs, for a stack of problems of one shape."""

from collections.abc import Hashable
from dataclasses import dataclass, fields

import numpy as np

from decoysdp.channels.choi_cone import BlockSpace
from decoysdp.finite.layout import Layout
from decoysdp.finite.trace_cone import with_the_trace
from decoysdp.numerics.linalg import Array, diagonal, identity
from decoysdp.numerics.stacks import applied


@dataclass(frozen=True)
class Maps:
    """`to_both` leads to each pair's coefficients, and then to the scalars."""

    space: BlockSpace
    at_choi: int  # the first multiplier that meets J
    key_values: tuple[int, ...]
    is_diagonal: bool
    by_trace: bool
    coefficients: int  # how many all the pairs have
    pair_rows: Array  # only their diagonals, if that is all they have
    to_both: Array
    to_weights: Array
    entropy_weights: Array
    costs: Array
    chances: Array
    key_pairs: Array
    kraus: Array
    masks: Array
    leaks: bool
    extra_beta: Array
    tilt: Array  # the leakage's ρ at β = 0

    @staticmethod
    def of(layout: Layout) -> "Maps":
        """For one problem, ready to be stacked."""
        rows, problem = layout.pair_rows, layout.problem
        is_diagonal = not layout.by_trace and not (rows * (1 - identity(rows.shape[-1]))).any()
        if layout.by_trace:
            rows = with_the_trace(rows)
        to_pairs = layout.to_pairs.reshape(-1, len(layout.costs))
        return Maps(
            space=layout.space,
            at_choi=layout.at_choi.start,
            key_values=problem.key_values,
            is_diagonal=is_diagonal,
            by_trace=layout.by_trace,
            coefficients=len(to_pairs),
            pair_rows=diagonal(rows) if is_diagonal else rows,
            to_both=np.concatenate([to_pairs, layout.to_classes, layout.to_scalars]),
            to_weights=layout.entropy_weights @ layout.to_classes,
            entropy_weights=layout.entropy_weights,
            costs=layout.costs,
            chances=problem.chances,
            key_pairs=problem.key_pairs,
            kraus=layout.terms.kraus,
            masks=layout.terms.masks,
            leaks=layout.leakage is not None,
            tilt=np.array(layout.leakage.tilt(0) if layout.leakage else 0.0),
            extra_beta=np.array(layout.extra_beta),
        )

    def shape(self) -> Hashable:
        """What problems must share to be stacked."""
        values = (getattr(self, each.name) for each in fields(self))
        return tuple(each.shape if isinstance(each, np.ndarray) else each for each in values)

    @property
    def classes(self) -> int:
        return int(self.chances.shape[1])

    @property
    def to_classes(self) -> Array:
        return self.to_both[:, self.coefficients :][:, : self.classes]

    def mapped(self, multipliers: Array) -> tuple[Array, Array]:
        """The coefficients of each pair's rows, and the scalars' duals less their constants."""
        both, first = applied(self.to_both, multipliers), self.coefficients
        return both[:, :first].reshape(*self.pair_rows.shape[:2], -1), both[:, first:]
