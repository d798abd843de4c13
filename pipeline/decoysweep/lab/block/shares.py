"""The shares of ε_sec that pay for choices besides the plan and the block's end.

Each choice has a weight, and the weights of all its options sum to at most 1. See "A book of plans"
in docs/finite.md.
"""

from fractions import Fraction
from math import comb

from decoysdp.finite.rounds import Round

START_SHARE = Fraction(1, 2**64)  # of each pulse at which a block may have started


def layout_share(round_: Round) -> Fraction:
    """The weight of this choice of recorded clicks, among all that a table could make.

    A row may be absent just because its count was 0, and then the counts have chosen the classes.
    Half of the weight is for the full table, a quarter for tables that lack the same clicks at
    every intensity, and a quarter for any other.
    """
    absent = (round_.classes == 0) & (round_.key_class_of == 0)
    if not absent.any():
        return Fraction(1, 2)
    if (absent == absent[0]).all():
        absent = absent[0]
    return Fraction(1, 4 * absent.size * comb(absent.size, int(absent.sum())))
