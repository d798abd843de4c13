"""How far an expected count can be from a seen one, and the key's phase error from the test's.

`log_odds` is ln(1/ε), with ε the probability that one use of a bound fails.
"""

import math

_NEWTON_STEPS = 8


def hoeffding_width(events: float, log_odds: float) -> float:
    """δ(n, ε) of Lim et al.: the most by which a part of so many events strays from its mean."""
    return math.sqrt(events * log_odds / 2)


def chernoff_ends(count: float, log_odds: float) -> tuple[float, float]:
    """The two means m with m − n + n ln(n/m) = ln(1/ε): Chernoff's bound, inverted exactly."""
    if count < 1e-12:
        return 0.0, log_odds
    # With m = n e^t this is e^t − 1 − t = a. Newton's method nears each root from the outside.
    a = log_odds / count
    reach = a + math.sqrt(2 * a)
    low, high = -reach, math.log1p(reach)
    for _ in range(_NEWTON_STEPS):
        low, high = (t - (math.expm1(t) - t - a) / math.expm1(t) for t in (low, high))
    return count * math.exp(low), count * math.exp(high)


def chernoff_excess(mean: float, log_odds: float) -> float:
    """The most by which a count passes this mean, by the multiplicative Chernoff bound."""
    return log_odds / 2 + math.sqrt(2 * log_odds * mean + log_odds**2 / 4)


def sampling_gap(rate: float, kept: float, tested: float, log_odds: float) -> float:
    """γ of Lim et al. and Rusca et al.: the most that the key's error rate passes the test's by."""
    variance, inverse = rate * (1 - rate), 1 / kept + 1 / tested
    bits = max(math.log(inverse / variance) + 2 * log_odds, 0) / math.log(2)
    return math.sqrt(inverse * variance * bits / math.log(2))


def serfling_gap(kept: float, tested: float, log_odds: float) -> float:
    """The same gap by Serfling's inequality, as Wiesemann et al. take it."""
    return math.sqrt((1 / kept + 1 / tested) * (1 + 1 / kept) * log_odds)
