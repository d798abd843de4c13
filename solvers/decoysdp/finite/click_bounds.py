"""Bounds on each click's probability, as a function of its effect 0 ≤ E ≤ 1.

They start from the source's enclosure, times the most that any light gives that click. Patterning
widens them, and leakage last. Wherever a rule leaves a choice, the certificate says which was made.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from decoysdp.finite.leakage import leaking
from decoysdp.finite.patterning import patterned, side_choices
from decoysdp.finite.pulse_bounds import INTENSITY_RULE, pulse_bounds
from decoysdp.finite.rounds import Round
from decoysdp.finite.yield_ranges import shares_for, typical_clicks
from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import Cut, PulseBounds
from decoysdp.source.models import Laser, SteppedLaser

Choices = Mapping[str, Any]

# In degrees. Between these, either rule for a decoy's phase may be the better. They cross near 20.
_NARROW_PHASE, _WIDE_PHASE = 8.0, 45.0


def phase_rules(round_: Round) -> list[Choices]:
    """The rules for a decoy's phase that are worth a solve each."""
    if round_.q == 1 or not any(each.phase for each in round_.distinct_pulses):
        return [{}]
    narrow = [{"any_phase": 0}] * (round_.decoy_phase_deg < _WIDE_PHASE)
    return [*narrow, *[{"any_phase": 1}] * (round_.decoy_phase_deg > _NARROW_PHASE)]


def effect_ceilings(round_: Round) -> Array:
    """By pair. An attack's real effect is this times its E."""
    ceilings = np.tile(round_.protocol.click_ceilings, round_.classes.shape[1])
    return ceilings if round_.bounds_effects_by_basis else np.ones(len(ceilings))


def click_bounds(
    round_: Round, chances: Array, cut: Cut, made: Choices
) -> tuple[PulseBounds, dict[str, Any]]:
    """By pair and level, and the choices behind them. Those that are `made` already are kept."""
    levels, states, clicks = round_.classes.shape
    source, choices = round_.source, dict(made)
    if round_.q < 1 and any(each.phase or not each.is_exact for each in round_.distinct_pulses):
        choices["intensity_rule"] = INTENSITY_RULE
    if isinstance(source, Laser) and choices.get("any_phase"):
        source = replace(source, any_phase=True)
    if isinstance(source, SteppedLaser):
        photons = max(float((round_.chances * round_.intensities).sum()), 1e-100)
        passed = float(np.clip(chances[1:].sum() / photons, 1e-12, 1))
        source = replace(source, photon_yield=choices.setdefault("photon_yield", passed))
    bounds = pulse_bounds(round_, source, cut).select(np.repeat(np.arange(states), clicks))
    if (scales := effect_ceilings(round_)[:, None]).min() < 1:
        bounds = bounds.scaled(scales)
    if not (round_.lags or round_.leak_error):
        return bounds, choices

    seen = typical_clicks(round_, chances).reshape(levels, -1).T
    ceilings = np.tile(np.broadcast_to(round_.protocol.ranges.click_ceilings, clicks), states)
    if round_.lags:
        if "side_bounds" not in choices:
            choices |= side_choices(round_, seen / ceilings[:, None])
        bounds = patterned(bounds, round_, ceilings, choices)
    if round_.leak_error:
        strays = round_.leak_error * ceilings[:, None]
        shares = shares_for(strays, seen)
        bounds, choices["leakage_shares"] = leaking(bounds, strays, shares), shares.ravel().tolist()
    return bounds, choices
