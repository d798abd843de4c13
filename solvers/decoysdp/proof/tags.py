"""The tag that a rate's certificate names: a Fock state, or an eigenvector of the signal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_mat, arb_poly

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, dagger, demand, diagonal, is_positive, numbers, root
from decoysdp.proof.devices import Devices
from decoysdp.proof.laser import Pulse


@dataclass(frozen=True)
class Tag:
    vector: list[arb]
    weight: arb  # at most the tag's share of the signal
    # At least the distance from the vector to the cut state's eigenvector, and from that to the
    # true tag. Each bounds the difference of the projectors too, in trace norm.
    errors: tuple[arb, arb]
    source: Matrix  # V, with Alice's marginal at most VV†


def fock_tag(entry: Mapping[str, Any], signal: Pulse, q: arb, devices: Devices) -> Tag:
    n = entry["photons"]
    demand(0 <= n < len(signal.chances), "the tag lies within the cutoff")
    vector = [arb(int(m == n)) for m in range(len(signal.chances))]
    if entry["source"] is None:
        amplitudes = diagonal([chance.sqrt() for chance in devices.chances])
        source = amplitudes * balls.matrix(devices.photons_in_modes(n))
    else:
        source = _covering(entry, vector, arb(0), devices)
    return Tag(vector, q * signal.chances[n], (arb(0), arb(0)), source)


def eigen_tag(entry: Mapping[str, Any], signal: Pulse, q: arb, devices: Devices) -> Tag:
    """If one eigenvalue lies within δ of p, and ‖ρv − pv‖ ≤ r < δ, then that eigenvalue is within
    r of p and its eigenvector makes an angle of sine at most r/δ with v.

    This is used twice: for v in the cut state, and for that state's eigenvector in the whole one.
    """
    size = len(signal.chances)
    value, separation = numbers([entry["eigenvalue"], entry["separation"]], 2, "the eigenvalue")
    raw = numbers(entry["vector"], size, "the tag")
    norm = sum(x * x for x in raw).sqrt()  # type: ignore[union-attr]
    vector = [x / norm for x in raw]
    column = arb_mat(size, 1, vector)
    inside = (signal.matrix * column - column * value).entries()
    rounding, cut = root(sum(x * x for x in inside)), (1 - q) * root(signal.tail)
    residual = rounding + cut
    above = _eigenvalues_above(value + separation, signal, q)
    isolated = (above, _eigenvalues_above(value - separation, signal, q) - 1) == (
        entry["block"],
    ) * 2
    demand(isolated and residual < separation, "the tag's eigenvalue stands alone")
    errors = (2 * rounding / separation, 2 * cut / (separation - rounding))
    source = _covering(entry, vector, errors[0] + errors[1], devices)
    return Tag(vector, (value - residual).max(0), errors, source)


def _covering(entry: Mapping[str, Any], vector: list[arb], error: arb, devices: Devices) -> Matrix:
    """The certificate's V, once VV† is seen to exceed Alice's marginal."""
    count, modes = len(devices.modes), balls.matrix(devices.modes)
    overlaps, in_photons = (modes * dagger(modes)).tolist(), arb_poly([x * x for x in vector])
    gram = balls.matrix([[in_photons(overlap) for overlap in row] for row in overlaps])
    amplitudes = diagonal([chance.sqrt() for chance in devices.chances])
    source = balls.square(entry["source"], count, "the source")
    room = source * dagger(source) - amplitudes * gram * amplitudes
    # Each photon number adds √p G √p for a Gram matrix G, which is under count·diag(p) and 1.
    ceilings = amplitudes * amplitudes * count, balls.identity(count)
    covers = any(is_positive(room - ceiling * error) for ceiling in ceilings)
    demand(covers, "VV† covers Alice's marginal")
    return source


def _eigenvalues_above(x: arb, signal: Pulse, q: arb) -> int:
    """A rank-one term lifts at most one eigenvalue of the diagonal part past x. It does so just
    when (1 − q) Σ p_n / (x − q p_n) exceeds 1, and the tail adds at most w / (x − w) to it.

    The count holds for the cut state too, whose tail adds nothing.
    """
    gaps = [x - q * chance for chance in signal.chances]
    demand(x > signal.tail and all(gap < 0 or gap > 0 for gap in gaps), "x avoids the poles")
    kept = (1 - q) * sum(chance / gap for chance, gap in zip(signal.chances, gaps, strict=True))
    most = kept + (1 - q) * signal.tail / (x - signal.tail)
    demand(kept > 1 or most < 1, "the eigenvalues can be counted")
    return sum(gap < 0 for gap in gaps) + int(kept > 1)
