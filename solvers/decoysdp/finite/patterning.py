"""Widen each decoy's clicks for patterning, by the pair (F, τ) that costs that click least.

A click of probability P loses about (F − 1)P + τ, so rare clicks want a large F and a small τ.
Any choice is sound. The certificate stores it, and the verifier computes F and τ again.
"""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from decoysdp.finite.rounds import Round
from decoysdp.finite.sides import GRID, Side
from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import ROUNDING, PulseBounds
from decoysdp.source.laser import cutoff_for

_SIDE_TAIL = 1e-24
# The odds of "coherent" that are tried, less 1 and in units of ln r, for signals and for followers.
_SIGNAL_SHARES, _FOLLOWER_SHARES = (1.5, 2.5, 4.0, 6.0), (0.3,)
# Clicks within this many decades share one bound.
_DECADES, _RAREST_CLICK = 0.5, 1e-12
# The R that are tried, alike for every source, and the places on the grid of the K that are tried.
_SHARES, _PLACES = (
    np.append(np.geomspace(1e-8, 1e-4, 8), np.geomspace(1.5e-4, 30, 80)),
    np.array([1, 2, 3, 5, 8, 12, 18, 27, 40, GRID]),
)
_LONGEST_GRID, _LONGEST_FOLLOWERS_GRID = 30.0, 3.0


def side_choices(round_: Round, clicks: Array) -> dict[str, Any]:
    """For clicks of about these probabilities, by pair and level, given Bob's basis.

    Each bound is a share and a place on the grid for the signals, the same for the followers, and
    then an R for each lag.
    """
    pulses, ratios = round_.distinct_pulses, 2 * np.arctanh(round_.shifts)
    brightest = max(each.high for each in pulses)
    cutoff = max(cutoff_for(brightest, _SIDE_TAIL), 1)
    decades = np.round(np.log10(np.maximum(clicks, _RAREST_CLICK)) / _DECADES) * _DECADES
    decades[:, 0] = decades[0, -1]  # the signal's own clicks need no bound
    targets, picks = np.unique(10**decades, return_inverse=True)
    spacings = [_spacing(each, brightest, round_.q) for each in (ratios[0], ratios.max(axis=0))]
    spacings[1] = min(spacings[1], _LONGEST_FOLLOWERS_GRID / GRID)
    bounds = np.ones((len(targets), 4 + round_.lags))
    if round_.q:
        bounds = _best_bounds(Side.of(round_, cutoff), spacings, targets)
    return {
        "side_cutoff": cutoff,
        "side_spacings": spacings,
        "side_bounds": bounds.ravel().tolist(),
        "side_picks": picks.ravel().astype(float).tolist(),
    }


def patterned(
    pulses: PulseBounds, round_: Round, ceilings: Array, choices: Mapping[str, Any]
) -> PulseBounds:
    """`pulses` is by pair and level, and `ceilings` bound each pair's click for any light."""
    picks = np.reshape(choices["side_picks"], (len(ceilings), -1)).astype(int)
    factors, slacks = (each[picks] for each in side_bounds(round_, choices))
    factors[:, 0], slacks[:, 0] = 1, 0
    slacks *= ceilings[:, None]
    return pulses.widened(factors, 1 / factors, slacks, slacks / factors * (1 + ROUNDING))


@np.errstate(all="ignore")
def side_bounds(round_: Round, choices: Mapping[str, Any]) -> tuple[Array, Array]:
    """F and τ for each of the chosen bounds. Steps chain as (F₁F₂, τ₁ + F₁τ₂)."""
    bounds = np.reshape(choices["side_bounds"], (-1, 4 + round_.lags))
    if not round_.q:  # with no random phase, nothing hides an intensity
        return np.ones(len(bounds)), np.full(len(bounds), 1 + 2 * ROUNDING)
    side, (first, second) = Side.of(round_, choices["side_cutoff"]), choices["side_spacings"]
    factors, slacks = _looked_up(side.signals_slack, first, bounds[:, :2])
    followers = _looked_up(side.followers_slack, second, bounds[:, 2:4])
    for lag, shares in enumerate(bounds[:, 4:].T):
        slacks = slacks + factors * side.hidden_slack(lag, shares, *followers).diagonal()
        factors = factors * (1 + shares)
    return factors * (1 + ROUNDING), np.fmin(slacks, 1) * (1 + 2 * ROUNDING) + 1e-100


def _looked_up(
    slacks_at: Callable[[float, float], Array], spacing: float, chosen: Array
) -> tuple[Array, Array]:
    """The factors and slacks for rows of (share, place)."""
    rows = chosen.tolist()
    tables = {share: slacks_at(spacing, share) for share in {share for share, _ in rows}}
    return np.exp(spacing * chosen[:, 1]), np.array([tables[x][int(place)] for x, place in rows])


def _spacing(ratios: Array, brightest: float, q: float) -> float:
    """Of a grid that reaches the odds of a dozen photons at the strongest lag."""
    span = (10 + 4 * brightest) * ratios.max() + (1 + brightest) * ratios.sum()
    span *= 1 + (q < 1) * 4 * (1 - q) ** 0.5
    return float(np.clip(span, 1e-7, _LONGEST_GRID)) / GRID


@np.errstate(all="ignore")
def _best_bounds(side: Side, spacings: list[float], targets: Array) -> Array:
    """The steps' costs add up, to first order, so each is made least by itself."""

    def costs(logs: Array, slacks: Array) -> Array:
        return np.multiply.outer(targets, logs) + np.fmin(slacks, 1)

    def candidates(shares: tuple[float, ...], places: Array) -> Array:
        return np.array(list(product(shares if side.q < 1 else shares[:1], places)))

    of_signals = candidates(_SIGNAL_SHARES, np.arange(GRID + 1))
    factors, slacks = _looked_up(side.signals_slack, spacings[0], of_signals)
    first = costs(np.log(factors), slacks).argmin(axis=1)
    of_followers = candidates(_FOLLOWER_SHARES, _PLACES)
    followers = _looked_up(side.followers_slack, spacings[1], of_followers)
    # (targets, lags, each R, each K)
    hidden = np.stack(
        [
            costs(np.log1p(_SHARES)[:, None], side.hidden_slack(lag, _SHARES, *followers))
            for lag in range(side.lags)
        ],
        axis=1,
    )
    second = hidden.min(axis=2).sum(axis=1).argmin(axis=1)
    chosen = hidden[np.arange(len(targets)), :, :, second].argmin(axis=2)
    return np.column_stack([of_signals[first], of_followers[second], _SHARES[chosen]])
