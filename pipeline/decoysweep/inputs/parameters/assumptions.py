"""What a key length assumes, with the numbers of "What is assumed" in docs/finite.md."""

from enum import IntEnum


class Assumption(IntEnum):
    """Every printed premise carries one of these numbers. A number never changes its meaning."""

    SETTINGS_GIVEN = 1
    BLOCK_END = 2
    PLAN_FIXED = 3
    ONE_ANALYSIS = 4
    PHASE = 5
    PREPARATION = 6
    MODES = 7
    LEAKAGE = 8
    DETECTORS = 9
    UNEQUAL_DETECTORS = 10
    CLICKS = 11
    ERROR_CORRECTION = 12
    HASHING = 13
    BLOCK_START = 14
    KEY_ROUNDS = 15
    CORRELATED_PHASES = 16
    PATTERNING = 17
    PATTERNING_SECRECY = 18
    DISCRETE_PHASES = 19
    SUB_POISSONIAN = 20
