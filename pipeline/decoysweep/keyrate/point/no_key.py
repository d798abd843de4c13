"""Why a point gives no key: the likely cause, and the key to change.

These are rules of thumb. They word a message, and never touch a rate.
"""

import math
from collections.abc import Iterator

from decoysweep.inputs.parameters.point import Point

SEE_EXPLAIN = "; `decoysweep explain` on this point tries each single change"

# Below this, q takes more key than any ordinary error rate does.
_LOW_Q = 0.8
_BRIGHT_SIGNAL = 1.5
_FAINT_LIGHT = 1e-55
_FEW_PHOTONS = 8
_TWO_BITS_UNRELATED = 0.5


def why_no_key(
    point: Point,
    error_rate: float,
    signal: float,
    *,
    measured: bool = False,
    otherwise: str | None = None,
) -> str:
    """One line, from the key rounds' error rate and the signal intensity that was used.

    `measured` says that the statistics are counts, so the link's keys do not apply. `otherwise`
    is returned unless a cause is evident that would deny key at any block size.
    """
    evident = evident_cause(point, error_rate, signal, measured)
    return evident or otherwise or _likeliest_cause(point, error_rate, signal, measured)


def evident_cause(
    point: Point, error_rate: float, signal: float, measured: bool = False
) -> str | None:
    return next(_evident_causes(point, error_rate, signal, measured), None)


def _evident_causes(
    point: Point, error_rate: float, signal: float, measured: bool
) -> Iterator[str]:
    if not measured and point.transmittance * signal < _FAINT_LIGHT:
        yield "next to no light reaches Bob; lower distance_km or loss_db"
    if point.q == 0:
        if 0 not in point.blocks or point.tagging == "fock":
            yield (
                "at q = 0 the pulse is one coherent state, with no single-photon part; it wants "
                "blocks: [0] and tagging: eigen, which give key at low loss and no finite size"
            )
        yield (
            "at q = 0 only weak pulses over a low loss give key; lower signal_intensity or the "
            "loss, or raise q"
        )
    if 1 not in point.blocks:
        yield "blocks leaves out 1, the single photon, which gives nearly all key; add it"
    single = math.exp(-min(signal, 1.0)) if point.g2 is None else 1.0
    tested = point.test_misalignment or 0
    if tested > point.misalignment and _errors_take_all(point, point.misalignment, tested, single):
        yield f"test_misalignment {tested:g} leaves too little of the key secret; lower it"
    if _errors_take_all(point, error_rate, error_rate, single):
        yield _errors(point, error_rate, signal, measured)
    if not set(point.decoy_intensities) - {0, signal}:
        yield from _with_no_decoy(point, signal, measured)
    if signal > _BRIGHT_SIGNAL:
        yield f"few pulses of intensity {signal:.3g} hold one photon; lower signal_intensity"
    if point.alice_cutoff is not None and point.alice_cutoff < _FEW_PHOTONS:
        yield f"alice_cutoff {point.alice_cutoff} cuts off too much of the pulse; leave it out"
    if point.tagging == "eigen" and point.q < 1 and error_rate < 0.03:
        yield "with q < 1, tagging: eigen loses its key to loss sooner than fock; leave tagging out"


def _with_no_decoy(point: Point, signal: float, measured: bool) -> Iterator[str]:
    """Eve may then let through all pulses of several photons, and block the others."""
    several = (1 if point.g2 is None else point.g2) * signal**2 / 2
    takes_most = not measured and several > signal * point.transmittance / 4
    if point.g2 is None and (measured or takes_most):
        yield (
            "no decoy has an intensity between 0 and the signal's, so the single photons are not "
            "pinned down; add one to decoy_intensities, or lower signal_intensity"
        )
    elif takes_most:
        yield (
            f"with g2 {point.g2:g}, pulses of several photons could give most of the clicks; "
            "attenuate the source with a lower signal_intensity, or lower the loss"
        )


def _likeliest_cause(point: Point, error_rate: float, signal: float, measured: bool) -> str:
    if measured and error_rate < 0.02 and point.q >= _LOW_Q:
        return (
            f"the key's error rate is only {error_rate:.2%}, so either the test basis has many "
            "errors, or the counts are too few to pin down the single photons"
        )
    if point.q < _LOW_Q or (error_rate < 1e-3 and point.q < 1):
        return _low_q(point)
    if error_rate < 1e-3:
        return "the decoys do not pin down the single photons; try decoy_intensities: [0, 0.1]"
    also = f", with q = {point.q:.4g}" if point.q < 1 else ""
    return _errors(point, error_rate, signal, measured, also)


def _errors_take_all(point: Point, in_key: float, in_test: float, single: float) -> bool:
    """Whether the leak beats the share `single` of single photons, even were it known exactly."""
    return single * (1 - _entropy(in_test)) < point.f_ec * _entropy(in_key)


def _entropy(error_rate: float) -> float:
    e = min(error_rate, _TWO_BITS_UNRELATED)
    return -sum(x * math.log2(x) for x in (e, 1 - e) if x > 0)


def _errors(point: Point, error_rate: float, signal: float, measured: bool, also: str = "") -> str:
    opening = f"an error rate of {error_rate:.2%} is too high{also}"
    if point.f_ec > 2:
        return f"{opening} for f_ec = {point.f_ec:.3g}; lower f_ec"
    if measured:
        return opening
    # The three-state receiver tests in a window that gets half of x_fraction of the light.
    tested = point.x_fraction / 2 if point.protocol == "three-state" else 1
    from_dark_counts = (error_rate - point.misalignment) / tested
    if from_dark_counts < point.misalignment:
        return f"{opening}; lower misalignment"
    darks = point.dark_count_profile or (0.0,)
    background = math.fsum(darks) / len(darks)
    if point.afterpulse * signal * point.transmittance > 2 * (point.dark_count + background):
        return f"{opening}, and afterpulses cause it; lower afterpulse"
    if background > point.dark_count:
        remedy = "" if point.kept_slots else ", or try kept_slots: optimise"
        return f"{opening}, and the profile's dark counts cause it; lower them or the loss{remedy}"
    remedy = ", or raise x_fraction" if tested < 1 else ""
    return f"{opening}, and dark counts cause it; lower dark_count or the loss{remedy}"


def _low_q(point: Point) -> str:
    opening = f"q = {point.q:.3g} leaves too much phase coherence between pulses"
    if point.visibility is None:
        return f"{opening}; raise q, or lower the loss"
    return (
        f"{opening}; visibility is the laser's own, from pulse to pulse, and should be near 0, "
        "while a channel's visibility V goes in misalignment, as (1 − V)/2"
    )
