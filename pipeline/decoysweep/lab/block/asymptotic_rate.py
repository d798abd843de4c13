"""The asymptotic rate that one block's counts support."""

from dataclasses import replace

import numpy as np

from decoysdp.errors import InfeasibleStatisticsError, InputError, SolverError
from decoysdp.finite.fit import entropy_within
from decoysdp.finite.rounds import Round
from decoysdp.protocols.confidence import clopper_pearson
from decoysweep.keyrate.plans.classes import counts_by_class, key_tallies
from decoysweep.keyrate.point.key_rate import solve
from decoysweep.lab.block.forecast import fitted_round
from decoysweep.lab.block.measured_link import Setup
from decoysweep.lab.block.misfit import FitReport, fit_of
from decoysweep.lab.block.multi_clicks import MultiClickCheck
from decoysweep.lab.block.results import MeasuredRate

# In the limit, opening key rounds costs nothing. The joint problem still needs a share for it.
_OPENED = 0.5


def measured_rate(setup: Setup) -> MeasuredRate:
    """With no remedies. Counts that are not those of the device get no rate."""
    if setup.table.has_unopened:
        raise InputError(
            "counts with undisclosed key rounds are a finite block: give --finite, or use key"
        )
    rate = _by_joint_problem(setup) if setup.is_joint else _by_intervals(setup)
    if rate.status == "infeasible":
        return replace(rate, code="misfit")
    round_ = fitted_round(setup)
    check, counts = MultiClickCheck(round_, setup.given), counts_by_class(setup.table, round_)
    if objection := check.objection(counts, setup.confidence):
        return MeasuredRate(
            status="infeasible",
            code="multi_clicks_missing",
            message=objection,
            signal_intensity=rate.signal_intensity,
            fit=rate.fit,
            notes=setup.notes,
        )
    if rate.status == "no_key":
        code, message = setup.why_no_key()
        return replace(rate, code=code, message=message)
    return rate


def _by_intervals(setup: Setup) -> MeasuredRate:
    """Every count enters as a Clopper-Pearson interval."""
    levels, protocol = setup.table.levels, setup.protocol
    intensities = tuple(level.intensity for level in levels)
    shape = (len(levels), len(protocol.state_names), -1)
    clicks = np.reshape([[tally.count for tally in level.tallies] for level in levels], shape)
    sent = np.array([list(level.sent.values()) for level in levels])
    notes = [
        f"The counts enter as Clopper-Pearson intervals, at overall confidence {setup.confidence}."
    ]
    try:
        fit = _test_of_fit(setup)
    except SolverError as error:
        # The intervals are a test of their own, and the rate rests on them alone.
        fit = None
        notes.append(f"There is no test of fit besides, since {error}.")
    try:
        rate = solve(setup.point, clopper_pearson(intensities, clicks, sent, setup.confidence))
    except InfeasibleStatisticsError as error:
        conflicts = tuple(
            (intensity, protocol.state_names[state], protocol.outcome_names[outcome])
            for state, outcome in error.conflicts
            for intensity in sorted(intensities)
        )
        if fit and not fit.passed:
            return replace(_infeasible(setup, fit), conflicts=conflicts or fit.conflicts)
        return MeasuredRate(
            status="infeasible",
            message=f"{error}, at confidence {setup.confidence}",
            signal_intensity=intensities[0],
            conflicts=conflicts,
            fit=fit,
        )
    if fit and not fit.passed:
        return _infeasible(setup, fit)
    return MeasuredRate(**vars(rate), fit=fit, notes=tuple(notes))


def _by_joint_problem(setup: Setup) -> MeasuredRate:
    """The least entropy of any channel that passes the test of fit, less the largest leak."""
    gives_key = setup.recorded()
    gives_key[1:] = False
    round_ = setup.round(gives_key, _OPENED)
    fit = _test_of_fit(setup)
    # This round tells the key rounds' errors apart, so its own test can fail where that one passed.
    finer = fit_of(setup.table, round_, setup.confidence) if fit.passed else fit
    if not finer.passed:
        return _infeasible(setup, finer)

    each_confidence = (1 + setup.confidence) / 2  # of the entropy, and of the leak
    counts = np.array(finer.counts, float)
    entropy = entropy_within(round_, counts, each_confidence)
    entropy /= (1 - _OPENED) * float(round_.chances[0].sum())
    leak = _largest_leak(setup, round_, each_confidence)
    if setup.table.has_pulses:
        note = f"The rate is the least of any channel that fits, at confidence {setup.confidence}."
    else:
        note = "With no pulses sent, the gains and error rates are taken as exact."
    return MeasuredRate(
        key_rate=max(entropy - leak, 0.0),
        status="ok" if entropy > leak else "no_key",
        message="",
        signal_intensity=setup.table.levels[0].intensity,
        tagging_used="fock",
        entropy=entropy,
        leak=leak,
        fit=fit,
        notes=(*setup.notes, note),
    )


def _test_of_fit(setup: Setup) -> FitReport:
    """The test that a forecast makes by default, so that the two agree."""
    return fit_of(setup.table, fitted_round(setup), setup.confidence)


def _largest_leak(setup: Setup, round_: Round, confidence: float) -> float:
    """In bits per signal pulse. It grows with the right and with the wrong rounds alike."""
    signal, bases = setup.table.levels[0], round_.key_classes[0].tolist()
    one_for_each_class = {number: a for a, number in enumerate(bases) if number}.values()
    tallies = np.sum([key_tallies([signal], setup.protocol, a) for a in one_for_each_class], axis=0)
    right, wrong = tallies / signal.pulses
    if setup.table.has_pulses:
        sent = np.array([[float(signal.pulses)]])
        right, wrong = clopper_pearson((0,), tallies[None, None], sent, confidence).upper[0, 0, 1:]
    caps = round_.leak_caps([wrong / (right + wrong or 1)] * len(bases), setup.point.f_ec)
    return float(caps.max() * (right + wrong))


def _infeasible(setup: Setup, fit: FitReport) -> MeasuredRate:
    return MeasuredRate(
        status="infeasible",
        message=fit.message,
        signal_intensity=setup.table.levels[0].intensity,
        conflicts=fit.conflicts,
        fit=fit,
        notes=setup.notes,
    )
