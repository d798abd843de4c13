"""Counts with no plan: fit a channel to them, and a plan to that channel.

The plan never sees the counts themselves. They lie a little outside what any channel gives, and it
would exploit that without limit.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.planning import best_plan
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.steps import run_here
from decoysweep.inputs.counts import CountsFile
from decoysweep.keyrate.plans.classes import fingerprint, is_pooled, key_tallies
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import plan_settings, security_of
from decoysweep.lab.block.measured_link import Setup, set_up
from decoysweep.lab.block.misfit import fit_of
from decoysweep.lab.block.multi_clicks import MultiClickCheck
from decoysweep.lab.block.openings import check_opened_share, check_openings, opened_share
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.block.sent_probabilities import chances_note
from decoysweep.lab.block.verdicts import refuted

_FITTED_SHARE = 0.5  # of opened rounds, where the table holds every round's bits
_TEST_FRACTIONS = (1e-5, 0.9)


def forecast(
    file: CountsFile, given: dict[str, Any], confidence: float, unrecorded: bool
) -> KeyLength:
    setup = set_up(file, given, confidence, unrecorded, is_finite=True)
    table, round_ = setup.table, fitted_round(setup)
    fit = fit_of(table, round_, confidence)
    pulses = given.get("pulses") or table.pulses
    result = KeyLength(
        status="ok", is_forecast=True, pulses=pulses, fit=fit, notes=setup.notes, table=table
    )
    if cause := refuted(fit, MultiClickCheck(round_, given), fit.counts, confidence):
        return replace(result, status="infeasible", code=cause[0], message=cause[1])

    def planned(test_fraction: float) -> tuple[KeyPlan, Array]:
        return _planned(setup, *_reopened(round_, fit.chances, test_fraction), pulses)

    def shortfall(log_fraction: float) -> float:
        plan, counts = planned(math.exp(log_fraction))
        terms = plan.length(counts)
        return terms.leak + terms.secrecy - terms.entropy

    fraction = round_.test_fraction
    if fraction and not table.has_unopened and not (fraction := given.get("test_fraction") or 0):
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(shortfall, bounds=np.log(_TEST_FRACTIONS), options={"xatol": 0.2})
        fraction = float(f"{math.exp(best.x):.2g}")
    plan, counts = planned(fraction)
    terms = plan.length(counts)
    code, message = ("ok", "") if terms.bits else setup.why_no_key(terms.entropy > terms.leak)
    return replace(
        result,
        status="ok" if terms.bits else "no_key",
        code=code,
        message=message,
        key_length=terms.bits,
        notes=setup.notes + _notes(plan),
        terms=terms,
        counts=tuple(counts.tolist()),
        plan=replace(plan, forecast=terms.bits),
    )


def fitted_round(setup: Setup) -> Round:
    """The round in which the counts are put to the test of fit."""
    table, given = setup.table, setup.given
    pooled = is_pooled(table, setup.protocol)
    has_secret_x = any(count and a for level in table.levels for a, count in level.unopened.items())
    uses_both = given.get("key_bases", "both" if pooled or has_secret_x else "z") == "both"
    if pooled and not uses_both:
        raise InputError("key_bases: z needs each basis's own errors, so add a column basis")
    gives_key = setup.recorded()
    gives_key[:, 1:] &= uses_both
    if given.get("key_rounds") == "tallied":
        round_ = setup.round(gives_key, 0)
        check_openings(table, round_, setup.confidence, "test_fraction")
        return round_
    if uses_both and given.get("test_fraction") == 0:
        raise InputError("test_fraction: must be above 0 when both bases give key")
    if not table.has_unopened:
        opens = uses_both or given.get("test_fraction", 0) != 0
        return setup.round(gives_key, _FITTED_SHARE if opens else 0)
    round_ = setup.round(gives_key, _FITTED_SHARE)
    opened, unopened = opened_share(table, round_)
    if not opened:
        raise InputError("no key round is disclosed, so the counts show no error rate to plan for")
    round_ = replace(
        round_, test_fraction=given.get("test_fraction") or opened / (opened + unopened)
    )
    check_opened_share(table, round_, setup.confidence)
    return round_


def _reopened(round_: Round, chances: Array, test_fraction: float) -> tuple[Round, Array]:
    """The same channel's chances if another share of the key rounds is opened."""
    if test_fraction == round_.test_fraction:
        return round_, chances
    chances = chances.copy()
    chances[round_.sifted_bits > 0] *= (1 - test_fraction) / (1 - round_.test_fraction)
    opened = np.unique(round_.classes[round_.key_class_of > 0])
    chances[opened] *= test_fraction / round_.test_fraction
    return replace(round_, test_fraction=test_fraction), chances


def _planned(setup: Setup, round_: Round, chances: Array, pulses: float) -> tuple[KeyPlan, Array]:
    """The best plan for a block of this size, and that block's expected counts."""
    settings = plan_settings(setup.point, round_)
    rates = []
    for number in range(round_.key_classes.shape[1]):
        right, wrong = key_tallies(setup.table.levels, round_.protocol, number)
        # Laplace's rule: a small block that happened to have no error must not set a cap of 0.
        rates.append((wrong + 1) / (right + wrong + 2))
    is_stated = setup.given.keys() >= {"decoy_probabilities", "z_probability"} or all(
        level.probabilities for level in setup.table.levels
    )
    leaks = round_.leak_caps(rates, setup.point.f_ec)
    plan = KeyPlan(
        settings=settings,
        level_names=tuple(level.name for level in setup.table.levels),
        round=round_,
        plan=run_here(best_plan(round_, chances, leaks, pulses, security_of(settings))).plan,
        pulses=pulses,
        forecast=0,
        chances_seen_in=None if is_stated else float(setup.table.pulses),
        fitted_to=fingerprint(setup.table, setup.protocol),
    )
    return plan, chances * pulses


def _notes(plan: KeyPlan) -> tuple[str, ...]:
    notes = []
    if plan.chances_seen_in:
        notes.append(chances_note(plan.round))
    if plan.round.key_classes[:, 1:].any():
        notes.append("Both bases give key (key_bases).")
    if plan.round.tallied:
        notes.append("Bob announces the key's error counts after error correction (key_rounds).")
    if fraction := plan.round.test_fraction:
        notes.append(f"The plan discloses {fraction:.4g} of the key rounds (test_fraction).")
    return tuple(notes)
