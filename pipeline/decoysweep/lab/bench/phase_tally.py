"""The sums that a trace of phases comes down to, in memory that does not grow with it."""

import math
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError
from decoysweep.inputs.traces.forms import DIFFERENCES, ONE_PORT, PORT
from decoysweep.inputs.traces.trace import Trace

HARMONICS = 256
_BINS = 2**16
_SHORTEST_SEGMENT, _SEGMENT_GROWTH, _SEGMENT_SIZES = 256, 4, 11
# Even biases give 1/2. Under this, one quadrature is hardly seen.
_LEAST_BIAS_VARIANCE = 0.02
# In standard errors. A mean comes this near to 0 by chance once in a million traces.
_CENTRED = 1e-3


class _Segments:
    """The sums over successive segments of one length. They scatter more if the bias drifts."""

    def __init__(self, length: int, parts: int) -> None:
        self.length, self._parts, self._rest = length, parts, np.zeros(0, complex)
        self.count, self._total, self._squares = 0, 0j, 0.0

    def add(self, values: np.ndarray) -> np.ndarray:
        values = np.concatenate([self._rest, values])
        whole = len(values) - len(values) % self._parts
        sums, self._rest = values[:whole].reshape(-1, self._parts).sum(axis=1), values[whole:]
        self.count += len(sums)
        self._total += sums.sum()
        self._squares += np.vdot(sums, sums).real
        return sums

    @property
    def scatter(self) -> float:
        """About count − 1 if the mean holds still, for terms of unit variance."""
        return (self._squares - abs(self._total) ** 2 / self.count) / self.length


@dataclass(frozen=True)
class PortFit:
    """The least-squares fringe A + B cos(bias + θ), with what bounds the errors of A and B."""

    mean: float
    fringe: complex  # B·exp(iθ)
    spread: float  # the readings' standard deviation
    reach: float  # the highest reading less the lowest
    mean_weight: float  # the sum of the squares of the readings' weights in A
    amplitude_weight: float  # the same for B, in its worst direction


class PhaseTally:
    """For the phase differences d: the means of exp(ikd), and of exp(id) over two pulses.

    A port's reading x = cos(d + bias) stands in by 2x·exp(−i·bias), whose mean over a sweep of the
    bias is that of exp(id). Its histogram takes both of the phases that give x.
    """

    def __init__(self, trace: Trace) -> None:
        self.port = _fit_fringe(trace) if trace.form is PORT else None
        self.histogram = np.zeros(_BINS)
        self.segments = [
            _Segments(_SHORTEST_SEGMENT * _SEGMENT_GROWTH**n, _SEGMENT_GROWTH)
            for n in range(1, _SEGMENT_SIZES)
        ]
        self.segments.insert(0, _Segments(_SHORTEST_SEGMENT, _SHORTEST_SEGMENT))
        self._total, self._two_pulse_total, self._last = 0j, 0j, 0j
        self._biases, self._angles = np.zeros(_BINS), np.zeros(_BINS)
        self._raw_total, self._raw_squares = 0j, 0.0
        for piece in trace:
            if self.port:
                self._add(*self._of_port(piece["port"], piece["bias"], self.port))
            elif trace.form is DIFFERENCES:
                self._add(self._of_phases(piece["phase_difference"]))
            else:
                self._add(self._of_quadratures(piece["i"] + 1j * piece["q"]))
        self.pulses = trace.pulses
        if abs(self._raw_total) < _CENTRED * math.sqrt(self._raw_squares):
            raise InputError(
                "i and q have a mean of exactly 0, so it was subtracted; that mean is the "
                "visibility, so take each one's zero from a dark reading instead"
            )
        self.two_pulses = abs(self._two_pulse_total) / (self.pulses - 1)
        # How nearly k times the bias stands still, which hides a port's harmonic k.
        biases = _harmonics(self._biases) / self.pulses
        self.blindness = abs(biases)
        background = 2 * _harmonics(self._angles).real * biases.conj()
        self.harmonics = abs(_harmonics(self.histogram) - background) / self.pulses
        self.harmonics[1] = abs(self._total) / self.pulses

    def _of_phases(self, phases: np.ndarray) -> np.ndarray:
        self.histogram += _binned(phases)
        return np.exp(1j * phases)

    def _of_quadratures(self, fields: np.ndarray) -> np.ndarray:
        if not fields.all():
            raise InputError("i and q are both 0 for a pulse, which then has no phase")
        self._raw_total += fields.sum()
        self._raw_squares += np.vdot(fields, fields).real
        self.histogram += _binned(np.angle(fields))
        return fields / abs(fields)

    def _of_port(
        self, readings: np.ndarray, biases: np.ndarray, fit: PortFit
    ) -> tuple[np.ndarray, np.ndarray]:
        swing, turns = math.sqrt(2) * fit.spread, np.exp(1j * biases)
        cosines = np.clip((readings - fit.mean) / swing, -1, 1)
        angles = np.arccos(cosines)
        self.histogram += _binned(angles - biases) + _binned(-angles - biases)
        self._biases += _binned(biases)
        self._angles += _binned(angles)
        # A slow sweep moves the segments' means by itself, so they get what the fit leaves.
        residuals = (readings - fit.mean - (fit.fringe * turns).real) / swing
        return 2 * cosines / turns, residuals / turns * math.sqrt(2)

    def _add(self, values: np.ndarray, steady: np.ndarray | None = None) -> None:
        self._total += values.sum()
        self._two_pulse_total += self._last * values[0] + values[:-1] @ values[1:]
        self._last = values[-1]
        sums = values if steady is None else steady
        for each in self.segments:
            sums = each.add(sums)


def _binned(angles: np.ndarray) -> np.ndarray:
    places = np.rint(angles * (_BINS / (2 * np.pi))) % _BINS
    return np.bincount(places.astype(np.int64), minlength=_BINS)


def _harmonics(histogram: np.ndarray) -> np.ndarray:
    return np.fft.rfft(histogram)[: HARMONICS + 1].conj()


def _fit_fringe(trace: Trace) -> PortFit:
    products, lowest, highest = np.zeros((4, 4)), math.inf, -math.inf
    for piece in trace:
        readings, biases = piece["port"], piece["bias"]
        rows = np.array([np.ones(len(biases)), np.cos(biases), np.sin(biases), readings])
        products += rows @ rows.T
        lowest, highest = min(lowest, readings.min()), max(highest, readings.max())
    means = products / trace.pulses
    covariance = means[1:, 1:] - np.outer(means[0, 1:], means[0, 1:])
    if (narrowest := np.linalg.eigvalsh(covariance[:2, :2])[0]) < _LEAST_BIAS_VARIANCE:
        raise InputError(f"the bias hardly goes round the fringe, and {ONE_PORT}")
    inverse = np.linalg.inv(products[:3, :3])
    mean, cosine, sine = inverse @ products[:3, 3]
    spread = math.sqrt(max(covariance[2, 2], 0))
    # A full fringe has a spread of 0.71 of its mean.
    if not 1e-6 * mean < spread < 2 * mean:
        raise InputError(
            "port must hold intensities that vary, and that are 0 in the dark; these have a mean "
            f"of {mean:.3g} and a spread of {spread:.3g}"
        )
    weight = 1 / (narrowest * trace.pulses)
    return PortFit(mean, cosine - 1j * sine, spread, highest - lowest, inverse[0, 0], weight)
