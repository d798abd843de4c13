"""From a trace of phases to a visibility and a model, or to the reason that there is none."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

from scipy.optimize import brentq

from decoysdp.source.phase import q_from_visibility, q_given_midpoints
from decoysweep.inputs.traces.forms import MAX_PULSES, QUADRATURES
from decoysweep.inputs.traces.trace import Trace
from decoysweep.lab.bench import phase_models as models
from decoysweep.lab.bench import plots
from decoysweep.lab.bench.phase_tally import HARMONICS, PhaseTally
from decoysweep.lab.bench.result import Characterisation, rounded_up

_MODELS = {
    models.INDEPENDENT: "Each pulse's phase is independent, and normal about a fixed value.",
    models.WALK: "The phase takes an independent normal step from each pulse to the next. If the "
    "trace skips pulses, independent phases look like this too, and have a far lower q.",
}
_UNTESTED = "The trace agrees with this model, but no trace of differences can prove it."
_ROWS = (
    "The rows are consecutive pulses, and the laser runs as it does in the link. The "
    "interferometer's phase offset held still: a drift lowers the visibility, and only a large one "
    "is caught."
)


def of_phases(
    trace: Trace, confidence: float, instrument: float | None, wanted: Sequence[float]
) -> Characterisation:
    tally, risk = PhaseTally(trace), 1 - confidence
    contrast = gain = instrument or 1.0
    if fit := tally.port:
        # The readings' own swing shows the most contrast that the instrument can have.
        contrast = min(contrast, math.sqrt(2) * fit.spread / fit.mean)
        gain = gain / 2  # a port's noise shrinks its harmonics by an unknown factor
    estimate, margin = models.visibility_bound(tally, risk / 2)
    bound = min(rounded_up((estimate + margin) / contrast), 1.0)
    fitting = models.fitting_models(tally, gain, risk / 2)
    measured: dict[str, Any] = {
        "visibility": float(estimate),
        "visibility_bound": bound,
        "two_pulse_visibility": float(tally.two_pulses),
        "instrument_visibility": instrument,
    }
    notes = [
        f"The visibility is {estimate:.3g} between neighbours, and {tally.two_pulses:.3g} over two "
        f"pulses. With the statistical error and the instrument, it is at most {bound:g}."
    ]
    if instrument is None:
        notes.append(
            "No instrument visibility was given, so the instrument is taken as perfect. Its noise "
            "makes a laser look better than it is: measure it with coherent light, and give it."
        )
    spec: dict[str, Any] = {}
    assumptions: dict[str, tuple[str, ...]] = {}
    withheld, steps = _objection(tally, gain, fitting, bound)
    if steps:
        measured["steps"] = steps
        if models.are_even(tally, steps):
            spec = {"discrete_phases": steps}
            assumptions["discrete_phases"] = (
                "The steps are exactly even and equally likely, each is drawn independently, and "
                "the noise does not depend on the step. The trace agrees, but cannot prove it: "
                "uneven steps with no noise give no key.",
                "A spec with discrete_phases and no q takes q = 1. A ripple of "
                f"{models.unseen_ripple(tally, gain):.0%} in the steps' probabilities could go "
                "unseen here, and would lower q by as much. State the q that your driver warrants.",
            )
    if not withheld:
        qs = {model: q_from_visibility(bound, phase_model=model) for model in fitting}
        model = min(qs, key=qs.__getitem__)
        spec = {"visibility": bound, "phase_model": model}
        # A visibility within the noise may well be 0.
        likely = estimate if estimate > models.noise_level(tally) else 0.0
        needed = {q: _pulses_for(q, model, likely, margin, contrast, tally.pulses) for q in wanted}
        measured |= {"q": qs[model], "models": fitting, "pulses_needed": needed}
        which = "Both models fit, and the safer is" if len(qs) > 1 else "Only one model fits:"
        notes.append(f"{which} {model}, with q = {_down(qs[model])}.")
        if model == models.WALK:
            notes.append(f"In a spec with patterning, q is {_down(q_given_midpoints(bound))}.")
        # Of the values that are out of reach, the lowest says it all.
        last = min((q for q, pulses in needed.items() if pulses is None), default=1)
        notes += [_advice(q, needed[q], likely) for q in needed if qs[model] < q <= last]
        assumptions = {
            "visibility": (_ROWS, _instrument(trace, tally, contrast)),
            "phase_model": (_MODELS[model], _UNTESTED, _unseen_steps(tally, contrast)),
        }
    return Characterisation(
        kind="phases",
        pulses=tally.pulses,
        confidence=confidence,
        spec=spec,
        withheld=withheld,
        assumptions=assumptions,
        measured=measured,
        notes=(*trace.notes, *notes),
        _draw=partial(plots.draw_phases, tally),
    )


def _down(q: float) -> str:
    return f"{math.floor(q * 1e4) / 1e4:.4f}"


def _objection(
    tally: PhaseTally, gain: float, fitting: list[str], bound: float
) -> tuple[str, int | None]:
    """Why the trace gives no q, if it gives none, and the number of any discrete steps."""
    harmonic = models.odd_harmonic(tally, gain)
    if harmonic and models.are_steps(tally, harmonic):
        is_even = models.are_even(tally, harmonic)
        kind = f"{harmonic}" if is_even else f"about {harmonic} uneven or dependent"
        return (
            f"No q: the phase takes {kind} discrete steps, or the trace was rounded to them. "
            "Steps can have q = 0 however low their visibility is."
        ), harmonic
    if length := models.drift_length(tally):
        return (
            f"No q: the fringe's phase or size changes between stretches of {length:,} pulses. A "
            "drift hides the visibility, so stabilise the interferometer or take a shorter trace."
        ), None
    if harmonic:
        return (
            f"No q: no model fits. The differences' harmonic {harmonic} has the size "
            f"{tally.harmonics[harmonic]:.3g}, where a normal phase gives "
            f"{min(tally.harmonics[1], 1) ** harmonic**2:.3g}."
        ), None
    if not fitting:
        first = tally.harmonics[1]
        noise = " An instrument that is noisier than stated does this too."
        return (
            f"No q: no model fits. Over two pulses the visibility is {tally.two_pulses:.3g}, where "
            f"independent phases give {first:.3g} and a walk gives {first**2:.3g}."
            + noise
            * bool(first**2 < tally.two_pulses < first)
        ), None
    if (seen := models.seen_harmonics(tally)) < models.FEWEST_PORT_HARMONICS:
        return (
            f"No q: with so few settings of the bias, {seen + 1} discrete steps would go unseen. "
            "Sweep the bias smoothly. If you know that the phase has no steps, you may state "
            f"visibility: {bound:g} with phase_model: {models.INDEPENDENT} yourself."
        ), None
    return "", None


def _instrument(trace: Trace, tally: PhaseTally, contrast: float) -> str:
    words = f"The instrument's own visibility is at least {contrast:.3g}"
    if contrast == 1:
        words = "The instrument is perfect"
    if tally.port:
        words += ", the port reads 0 in the dark, and its readings stay in the range that was seen"
    if trace.form is QUADRATURES:
        words += ", and neither i nor q has an offset or is AC-coupled"
    return words + "."


def _unseen_steps(tally: PhaseTally, contrast: float) -> str:
    """Normal noise leaves contrast^(N²) of the harmonic of N steps."""
    most = models.seen_harmonics(tally)
    if contrast < 1:
        faintest = min(2 * models.noise_level(tally, HARMONICS), 1)
        most = min(most, int(math.sqrt(math.log(faintest) / math.log(contrast))))
    return f"The phase has no discrete steps. More than {most}, or noisy ones, could go unseen."


def _pulses_for(
    q: float, model: str, visibility: float, margin: float, contrast: float, pulses: int
) -> int | None:
    """The margin falls as 1/√pulses, and the next trace's own error may add half as much again."""
    allowed = contrast * _visibility_for(q, model)
    if visibility >= allowed:
        return None
    return int(rounded_up(max(pulses * (1.5 * margin / (allowed - visibility)) ** 2, 1000), 2))


@lru_cache
def _visibility_for(q: float, model: str) -> float:
    return float(brentq(lambda v: q_from_visibility(v, phase_model=model) - q, 0, 1, xtol=1e-30))


def _advice(q: float, pulses: int | None, visibility: float) -> str:
    if pulses is None:
        return f"No length of trace would show q = {q:g}: the measured visibility is too high."
    beyond = ", which is past the limit for a trace" * (pulses > MAX_PULSES)
    return (
        f"To show q = {q:g} would take about {pulses:.2g} pulses if the true visibility is "
        f"{visibility:.3g}{beyond}."
    )
