"""Fold the pairs and classes that a symmetry makes equal, so that each is solved once.

Folding only ties multipliers together, so whatever is folded, the plan is valid. It is as good as
the unfolded one when the ties are true symmetries. They are found by colour refinement: two pairs
keep one colour as long as they look alike and have like relations to all other colours.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from decoysdp.finite.problem import JointProblem, weighing_classes
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array, dagger, weighted_sum
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.memo import per_protocol

_BITS_COMPARED = 40


@dataclass(frozen=True)
class Folding:
    pairs: Array  # each pair's group
    classes: Array  # each class's group; class 0 is alone in group 0

    @property
    def pair_counts(self) -> Array:
        """The size of each pair's group."""
        return np.bincount(self.pairs)[self.pairs]

    def folded(self, problem: JointProblem) -> JointProblem:
        """A group's E and yields are the means over its members, and a class's chance the sum."""
        pair_sum, class_sum = (
            np.eye(each.max() + 1)[each].T for each in (self.pairs, self.classes)
        )
        mean = pair_sum / self.pair_counts
        tags = []
        for tag in problem.tags:
            tied = _with_the_rest(mean, len(tag.flags))
            folded = replace(
                tag,
                rows=tuple(weighted_sum(tied, rows) for rows in tag.rows),
                flags=tied @ tag.flags,
                weights=tag.weights @ class_sum.T,
                limits=tag.limits @ tied.T,
            )
            tags.append(folded)
        return replace(
            problem,
            chances=class_sum @ problem.chances,
            shares=pair_sum @ weighted_sum(class_sum, problem.shares),
            pulses=problem.pulses.select(pair_sum.argmax(axis=1)),
            ceilings=problem.ceilings[pair_sum.argmax(axis=1)],
            tags=tuple(tags),
            key_pairs=problem.key_pairs @ _with_the_rest(pair_sum, problem.key_pairs.shape[1]).T,
            orderings=_distinct_rows(problem.orderings @ class_sum.T),
        )


def find_folding(round_: Round, chances: Array) -> Folding:
    protocol = round_.protocol
    levels, states, clicks = round_.classes.shape
    sent = _coarse(np.concatenate([round_.chances, round_.intensities]).T).tolist()
    cross = protocol.cross_clicks.outcome - 1 if protocol.cross_clicks else -1
    seen = zip(_coarse(chances)[1:].tolist(), round_.sifted_bits[1:].tolist(), strict=True)
    tables = np.array([round_.classes, round_.key_class_of]).reshape(2 * levels, -1).T
    pairs, classes = _refined(
        tuple(_colours((*sent[i], j == cross) for i in range(states) for j in range(clicks))),
        tuple(_colours([None, *seen])),
        _relations(protocol).astype(np.int64).tobytes(),
        tables.astype(np.int64).tobytes(),
    )
    # The classes that tallies add are left unfolded.
    added = weighing_classes(round_)[1].shape[1] - len(classes)
    return Folding(pairs, np.append(classes, classes.max() + 1 + np.arange(added)))


@lru_cache(maxsize=32)
def _refined(
    first_pairs: tuple[int, ...], first_classes: tuple[int, ...], related: bytes, classed: bytes
) -> tuple[Array, Array]:
    """The last two are tables by pair: its relations, and its opened and then its key classes."""
    pairs, classes = np.array(first_pairs), np.array(first_classes)
    relations, tables = (
        np.frombuffer(x, np.int64).reshape(len(pairs), -1) for x in (related, classed)
    )
    members: list[list[tuple[int, int]]] = [[] for _ in classes]
    for (pair, column), number in np.ndenumerate(tables):
        members[number].append((pair, column % (tables.shape[1] // 2)))
    while True:
        before = pairs.max() + classes.max()
        neighbours = np.sort(relations * len(pairs) + pairs, axis=1)
        looks = np.column_stack([pairs, neighbours, classes[tables]])
        colours = _colours(row.tobytes() for row in looks)
        of_classes = _colours(
            (own, *sorted((colours[pair], level) for pair, level in its))
            for own, its in zip(classes.tolist(), members, strict=True)
        )
        pairs, classes = np.array(colours), np.array(of_classes)
        if pairs.max() + classes.max() == before:
            return pairs, classes


def _with_the_rest(of_pairs: Array, constraints: int) -> Array:
    """The constraints that ranges add are left unfolded."""
    added = constraints - of_pairs.shape[1]
    return block_diag(of_pairs, np.eye(added)) if added else of_pairs


def _distinct_rows(matrix: Array) -> Array:
    return np.unique(matrix, axis=0) if len(matrix) else matrix


@per_protocol
def _relations(protocol: Protocol) -> Array:
    """A label for each two pairs, from their states' overlap and their outcomes' overlaps."""
    # The sum is blind to the rounding of an overlap that should be 0.
    alice = _labels(1 + abs(protocol.modes @ dagger(protocol.modes)) ** 2)
    blocks = [block[1:].reshape(len(block) - 1, -1) for block in protocol.povm]
    if enclosed := protocol.ranges.povm:
        blocks += [
            x[: len(blocks[0])].reshape(len(blocks[0]), -1) for x in enclosed.lower + enclosed.upper
        ]
    sizes = sum(np.linalg.norm(block, axis=1) for block in blocks)
    bob = _labels(sum((block @ dagger(block)).real for block in blocks) + np.outer(sizes, sizes))
    labels = alice[:, None, :, None] * bob.size + bob[None, :, None, :]
    return labels.reshape(len(alice) * len(bob), -1)


def _labels(values: Array) -> Array:
    return np.unique(_coarse(values), return_inverse=True)[1].reshape(values.shape)


def _coarse(values: Array) -> Array:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissas, _BITS_COMPARED)), exponents - _BITS_COMPARED)


def _colours(looks: Iterable[Hashable]) -> list[int]:
    seen: dict[Hashable, int] = {}
    return [seen.setdefault(look, len(seen)) for look in looks]
