"""Premises under the numbers of "What is assumed" in docs/finite.md."""

from collections.abc import Iterable

from decoysweep.inputs.parameters.assumptions import Assumption

Premise = tuple[Assumption, str]


def numbered(premises: Iterable[Premise]) -> tuple[str, ...]:
    """In the order of their numbers, and each once.

    >>> numbered([(Assumption.MODES, "B."), (Assumption.PHASE, "A."), (Assumption.MODES, "B.")])
    ('(5) A.', '(7) B.')
    """
    in_order = sorted(dict.fromkeys(premises), key=lambda premise: premise[0])
    return tuple(f"({number:d}) {text}" for number, text in in_order)
