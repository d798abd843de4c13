"""One state or detector of a device file: two amplitudes, or a Stokes vector.

The Stokes parameters are S1 = H − V, S2 = D − A and S3 = R − L, with D = (1, 1) and R = (1, i).
"""

import math
import numbers
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from decoysweep.common.text import InputWarning, shorten, to_decimal

Amplitudes = list[list[float]]  # for each of the two modes, the real and the imaginary part

# A polarimeter's own error. The proof takes one mode, so light that is less pure is refused.
_POLARISATION_ERROR = 0.02
# Rounding to three digits moves the degree of polarisation by less than this.
_UNREMARKABLE = 2e-3
_COMMAS = "(with decimal commas, write [0,6; 0,8])"
# Squares and products of amplitudes in this range neither overflow nor underflow.
_SMALLEST, _LARGEST = 1e-30, 1e30

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,4})?"
_TERM = re.compile(rf"([+-]?)(?:({_UNSIGNED})(\*?[ij])?|([ij])(?:\*?({_UNSIGNED}))?)", re.ASCII)


def parsed_vector(value: Any, is_detector: bool) -> Amplitudes:
    """A state's mode, or a detector's row of G. Raises `ValueError` with the cause."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError(
            f"must be two amplitudes or a Stokes vector in brackets, not {shorten(value)}"
        )
    entries = [_amplitude(each) for each in value]
    if len(entries) != 2 and (len(entries) not in (3, 4) or any(x.imag for x in entries)):
        raise ValueError(
            f"has {len(entries)} amplitudes, and every row needs 2, one for each mode, or else 3 "
            f"or 4 real Stokes parameters {_COMMAS}"
        )
    if not any(entries):
        raise ValueError("is the zero vector")
    if not all(x == 0 or _SMALLEST <= abs(x) <= _LARGEST for x in entries):
        raise ValueError(f"each number must be 0, or of size {_SMALLEST:g} to {_LARGEST:g}")
    if len(entries) > 2:
        entries = _from_stokes([x.real for x in entries], is_detector)
    return [[x.real + 0.0, x.imag + 0.0] for x in entries]


def _from_stokes(parameters: list[float], is_detector: bool) -> list[complex]:
    """Without S0, a state's is 1, and a detector's is the length of the other three."""
    s1, s2, s3 = parameters[-3:]
    length = math.hypot(s1, s2, s3)
    total = parameters[0] if len(parameters) == 4 else min(length, 1) if is_detector else 1
    if not (total > 0 and abs(length / total - 1) <= _POLARISATION_ERROR * (1 + 1e-9)):
        raise ValueError(
            f"as a Stokes vector, (S1, S2, S3) has length {length:.4g} where S0 is {total:.4g}; "
            f"they must agree within {_POLARISATION_ERROR:.0%}, since the proof needs fully "
            f"polarised light and detectors {_COMMAS}"
        )
    if abs(length / total - 1) > _UNREMARKABLE:
        warnings.warn(
            f"the Stokes vector {parameters} has the degree of polarisation {length / total:.3f}, "
            "which is taken as 1; that assumes that the difference is the polarimeter's error, or "
            "depolarisation that all states share",
            InputWarning,
            stacklevel=2,
        )
    # The larger amplitude is real, so nothing cancels and an axis gives exact zeros.
    larger = math.sqrt((1 + abs(s1) / length) / 2)
    smaller = complex(s2, s3) / (2 * length) / larger
    if math.isclose(abs(smaller), larger, rel_tol=1e-15):
        smaller = complex(s2, s3) / length * larger
    mode = [complex(larger), smaller] if s1 >= 0 else [smaller.conjugate(), complex(larger)]
    entries = [x.conjugate() * math.sqrt(total) for x in mode] if is_detector else mode
    return [x if abs(x) >= _SMALLEST else 0j for x in entries]


def _amplitude(value: Any) -> complex:
    """A number, a pair [real, imaginary], or text such as `0.5 - 0,25i`."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(*map(real_number, value))
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        return complex(value)
    text = re.sub(r" *([-+*ij]) *", r"\1", str(value).lower().strip().strip("()").strip())
    terms = list(_TERM.finditer(text[:200]))
    parts = {
        bool(term[3] or term[4]): float(term[1] + (term[2] or term[5] or "1").replace(",", "."))
        for term in terms
    }
    is_whole = "".join(term[0] for term in terms) == text and all(term[1] for term in terms[1:])
    if not (terms and is_whole and len(parts) == len(terms)):
        raise ValueError(f"{shorten(value)} is not a number such as 0.5 or 0.3-0.4j")
    return complex(parts.get(False, 0), parts.get(True, 0))


def real_number(value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return float(to_decimal(str(value)))
