"""Whether a log's counters run on from block to block, told from their numbers.

Counts may also rise because the link improves or the blocks grow. So each step from one row to the
next is weighed under both accounts: that the later row was measured by itself, and that it is the
earlier row plus a new block. They differ in three ways. Running totals share the earlier row's
noise, they grow by steady amounts, and their dark counts grow with the rest.
"""

import math

import numpy as np
from numpy.typing import NDArray

from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts.block_counts import BlockCounts

# Relative spreads, and last their prior weight. From one block to the next, the shares of the
# detections and of the errors may drift, and the size of a block may change.
_DRIFTS = ((0, 0, 0.85), (0.002, 0.2, 0.1), (0.03, 0.5, 0.04), (0.3, 0.5, 0.01))
_CHANGES = ((0.0, 0.2), (0.03, 0.25), (0.3, 0.3), (1.5, 0.25))
_DARK = 0.003  # the share of the largest count, below which a count may be of dark counts alone
# Log-odds, all in favour of running totals.
_RESET, _WITHOUT_PULSES, _WITHOUT_ERRORS, _STEADY_PULSES = -2.5, -2.0, -3.0, 3.0
_PLAIN = 12.0  # for a stretch of a log to count, when the whole does not
_MOST_STEPS = 20_000
_MOST_LINKS, _MOST_STARTS = 8, 20


def running_stretch(counts: BlockCounts, rows: NDArray[np.intp]) -> tuple[int, int] | None:
    """Find running totals, in either order, with or without resets.

    Args:
        counts: Of the whole log.
        rows: The blocks to look at, in the order of their times.

    Returns:
        The first and the last block of a stretch that holds running totals, or None.
    """
    if found := _stretch(counts, rows):
        return found
    # Pulses of N, 2N and 3N are hardly an accident, so the rest of a log must not outweigh them.
    sent = np.nansum(counts.of("sent")[rows], axis=1)
    a, b, c = sent[:-2], sent[1:-1], sent[2:]
    least = np.minimum(a, c)
    are_multiples = np.abs(b - 2 * least) + np.abs(np.maximum(a, c) - 3 * least) < 0.05 * least
    starts = np.flatnonzero(are_multiples)[:_MOST_STARTS]
    return next(filter(None, (_stretch(counts, rows[n : n + 3]) for n in starts)), None)


def are_shuffled_totals(counts: BlockCounts, rows: NDArray[np.intp]) -> bool:
    """Whether the rows are plainly running totals once they are sorted by their size."""
    clicks = counts.of(*(kinds := ("count", "detections", "errors")))
    order = rows[np.argsort(clicks[rows].sum(axis=1))]
    if len(order) < 3 or not clicks[order].any() or not (np.diff(clicks[order], axis=0) >= 0).all():
        return False
    is_error = np.array([kind == "errors" for kind in counts.kinds if kind in kinds], bool)
    odds, _ = _log_odds(clicks[order], np.nansum(counts.of("sent")[order], axis=1), is_error)
    return bool(odds.sum() > _PLAIN / 2)


def _stretch(counts: BlockCounts, rows: NDArray[np.intp]) -> tuple[int, int] | None:
    pulses = np.nansum(counts.of("sent"), axis=1)
    choices = [(("count", "detections", "errors"), 0.0), (("detections",), _WITHOUT_ERRORS)]
    for kinds, prior in choices[: 1 + ("errors" in counts.kinds)]:
        clicks = counts.of(*kinds)
        is_kept = np.isnan(clicks[rows]).sum(axis=0) <= len(rows) / 2
        is_error = np.array([kind == "errors" for kind in counts.kinds if kind in kinds], bool)
        clicks, is_error = clicks[:, is_kept], is_error[is_kept]
        whole = rows[np.isfinite(clicks[rows]).all(axis=1) & clicks[rows].any(axis=1)]
        for order in (whole, whole[::-1]) if len(whole) > 1 else ():
            order = order[np.append(True, np.diff(clicks[order], axis=0).any(axis=1))]  # no twins
            odds, rises = _log_odds(clicks[order], pulses[order], is_error)
            if odds.max(initial=0) <= 0:
                continue
            is_steady = (np.diff(pulses[order])[rises] <= 0.2 * pulses[order][0]).all()
            doubt = prior + _WITHOUT_PULSES * is_steady + _WITHOUT_PULSES * (order[0] != whole[0])
            sums = np.append(0, odds.cumsum())
            if sums[-1] > max(-doubt, 0):
                return int(order[0]), int(order[-1])
            stop = int((gains := sums - np.minimum.accumulate(sums)).argmax())
            start = int(sums[: stop + 1].argmin())
            if stop - start > 1 and gains[stop] + doubt > _PLAIN + math.log(len(order)):
                return int(order[start]), int(order[stop])
    return None


def counters_in_turn(counts: BlockCounts, rows: NDArray[np.intp]) -> int | None:
    """The number of links whose running totals take turns in these rows, if several do."""
    clicks = counts.of("count", "detections", "errors")[rows := rows[:_MOST_STEPS]]
    for links in range(2, min(len(rows) // 3, _MOST_LINKS) + 1):
        each_rises = (clicks[links:] >= clicks[:-links]).all()
        if each_rises and (np.diff(clicks, axis=0) < 0).any(axis=1).mean() > 0.2:
            return links if running_stretch(counts, rows[::links]) else None
    return None


def _log_odds(
    x: Array, pulses: Array, is_error: NDArray[np.bool_]
) -> tuple[Array, NDArray[np.bool_]]:
    """For each step: the log of its likelihood as a running total, over that as a block."""
    added = np.diff(x, axis=0)
    if not (rises := np.array((added >= 0).all(axis=1))).any():
        return np.full(len(rises), _RESET), rises
    top = int(x.sum(axis=0).argmax())
    # What each row adds if it is a running total. A row after a fall has been reset.
    new = np.append(x[0, top], np.where(rises, added[:, top], x[1:, top])) + 0.5
    total = x[:, top] + 0.5
    pulses = pulses if pulses.all() else np.ones(len(x))
    more = np.diff(pulses)
    run_on = (more[rises] > 0).all() and np.median(
        more[rises] / pulses[:-1][rises] * total[:-1][rises] / new[1:][rises]
    ) > 0.2
    own = np.append(pulses[0], np.where(more > 0, more, pulses[1:])) if run_on else pulses
    grown, own_grown = pulses[1:] / pulses[:-1], own[1:] / own[:-1]

    as_running = _size(new[1:], new[:-1], own_grown)
    # The first row may hold all that came before the log.
    as_running[0] = np.logaddexp(as_running[0], -math.log(10 * new[1])) - math.log(2)
    odds = as_running - _size(total[1:], total[:-1], grown) + np.where(rises, 0, _RESET)
    # Two rows cannot settle it, and the doubt then goes against the key.
    steady = _STEADY_PULSES * (2 if len(x) == 2 else 1)
    odds += steady * run_on * rises * (np.abs(own_grown - 1) < 0.1)

    # With the same pulses, a block that dwarfs all before it is rather of a shorter link.
    odds += _WITHOUT_PULSES * (not run_on) * (rises & (new[1:] > 1.5 * total[:-1]))

    steps = np.flatnonzero(rises)[:_MOST_STEPS]
    before, others = x[steps], np.arange(x.shape[1]) != top
    may_be_dark = before.sum(axis=0) < _DARK * before[:, top].sum()
    exposure = own[1:] / (pulses[:-1] if run_on else _since_reset(own, rises)[:-1])
    for sign, seen, scale, dark in (
        (1, added, new[1:] / total[:-1], exposure),
        (-1, x[1:], total[1:] / total[:-1], grown),
    ):
        fits = []
        for of_clicks, of_errors, weight in _DRIFTS:
            drift = np.where(is_error, of_errors, of_clicks)
            lit, unlit = (_shares(seen[steps], before, by[steps], drift) for by in (scale, dark))
            mixed = np.where(may_be_dark, np.logaddexp(lit, unlit) - math.log(2), lit)
            fits.append(math.log(weight) + mixed[:, others].sum(axis=1))
        odds[steps] += sign * np.logaddexp.reduce(fits)

    # Rows that were computed have no noise to share, so only even steps from 0 tell of those.
    expected = before * (new[1:] / total[:-1])[steps, None]
    is_smooth = (added[steps] - expected) ** 2 < 1 + 0.01 * expected
    is_large = (expected > 30) & others
    is_computed = (is_smooth & is_large).sum(axis=1) >= np.maximum(0.8 * is_large.sum(axis=1), 3)
    is_even = np.abs(new[1:] / new[0] - 1)[steps] < 0.05
    odds[steps] = np.where(is_computed, np.where(is_even, -2 * _RESET, _RESET), odds[steps])
    odds[rises & (added[:, top] ** 2 < total[:-1])] = 0  # it adds less than its noise
    return odds, rises


def _since_reset(own: Array, rises: NDArray[np.bool_]) -> Array:
    sums = own.cumsum()
    return sums - np.maximum.accumulate(np.where(np.append(True, ~rises), sums - own, 0))


def _size(seen: Array, before: Array, grown: Array) -> Array:
    """The log-density of a block's largest count. It is like the last, or keeps up its trend."""
    change, noise = np.log(seen / (before * grown)), 1 / seen + 1 / before
    densities = [
        math.log(weight / 2) - (off**2 / (v := noise + spread**2) + np.log(2 * math.pi * v)) / 2
        for spread, weight in _CHANGES
        for off in (change, np.diff(change, prepend=0))
    ]
    return np.maximum(np.logaddexp.reduce(densities), -10) - np.log(seen)


def _shares(seen: Array, before: Array, scale: Array, drift: Array) -> Array:
    """The log-probability of each count, as a negative binomial about `scale` times `before`."""
    from scipy.special import betaln

    mean, shape = scale[:, None] * (before + 0.5), 1 / (1 / (before + 0.5) + drift**2 + 1e-10)
    ways = -betaln(shape, seen + 1) - np.log(seen + shape)
    return ways - shape * np.log1p(mean / shape) - seen * np.log1p(shape / mean)
