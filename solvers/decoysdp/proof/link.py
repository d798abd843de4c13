"""What the honest link gives: the chance of each click, and the cost of correcting its errors."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

from flint import arb, arb_poly, ctx

from decoysdp.proof.balls import Table, conjugate, within
from decoysdp.proof.devices import PROTOCOLS, Announcement, Devices, Row, Vector

# Cross-clicks are small differences of numbers near 1, so they need the most digits.
_PRECISION = 1100
# From this many slots on, one series is quicker than an exponential for each.
_MANY_SLOTS = 16


@ctx.workprec(_PRECISION)
def observed(row: Row, intensities: Sequence[float]) -> tuple[Devices, list[Table]]:
    """Each intensity's statistics, after loss and an even mixture of two misaligning rotations."""
    devices = PROTOCOLS[row["protocol"]](row)
    means = [within(intensity, "an intensity", 0, 100) for intensity in intensities]
    all_lost = _mean_over_slots(_transmittances(row), max(means))
    error = within(row["misalignment"], "misalignment", 0, 1)
    cos, sin, receiver = (1 - error).sqrt(), error.sqrt(), devices.receiver

    def clicks(mode: Vector, mean: arb) -> list[arb]:
        a, b = mode
        turned = [(cos * a - s * b, s * a + cos * b) for s in (sin, -sin)]
        amplitudes = [[g * x + h * y for g, h in receiver.detectors] for x, y in turned]
        light = [[(conjugate(x) * x).real * mean for x in each] for each in amplitudes]

        @cache
        def silent(which: frozenset[int]) -> arb:
            dim = sum(all_lost(sum((each[d] for d in which), start=arb(0))) for each in light)
            return receiver.no_dark_count(which) * dim / 2

        return receiver.outcomes(silent)

    return devices, [[clicks(mode, mean) for mode in devices.modes] for mean in means]


def least_leak(row: Row, announcements: Sequence[Announcement], events: Table) -> arb:
    """f_ec × (key events) × h(error rate), with Fano's term for keys of more than two values.

    `events` has the chance of each state and click. The leak grows with the right and with the
    wrong events alike, so their upper ends bound it.
    """
    totals = [arb(0), arb(0)]
    for states, outcomes in announcements:
        for sent, received in product(range(len(states)), repeat=2):
            totals[sent != received] += events[states[sent]][outcomes[received]]
    right, wrong = (abs(each).upper() for each in totals)
    nats = wrong * arb(max(len(states) for states, _ in announcements) - 1).log()
    if not (right.is_zero() or wrong.is_zero()):
        nats += right * (wrong / right).log1p() + wrong * (right / wrong).log1p()
    return within(row["f_ec"], "f_ec", 1) * nats / arb(2).log()


def weighted(chances: Sequence[arb], seen: Table) -> Table:
    return [[chance * x for x in clicks] for chance, clicks in zip(chances, seen, strict=True)]


def _transmittances(row: Row) -> list[arb]:
    fibre = within(row["attenuation_db_per_km"], "the attenuation")
    loss = fibre * within(row["distance_km"], "distance_km")
    loss += within(row.get("loss_db") or 0, "loss_db")
    efficiency, per_db = (
        within(row["detector_efficiency"], "the efficiency", 0, 1),
        arb(10).log() / 10,
    )
    slots = row.get("loss_profile_db") or [0]
    return [efficiency * (-(loss + within(x, "a slot's loss")) * per_db).exp() for x in slots]


def _mean_over_slots(transmittances: list[arb], brightest: arb) -> Callable[[arb], arb]:
    """The chance that no photon of a coherent pulse of intensity x arrives: the mean of e^(−ηx)."""
    slots = len(transmittances)
    if slots < _MANY_SLOTS:
        return lambda x: sum((-eta * x).exp() for eta in transmittances) / slots
    # For t ≥ 0, the series of e^(−t) errs by less than its first missing term.
    most = max(eta.upper() for eta in transmittances) * brightest
    coefficients: list[arb] = []
    powers, missing = [arb(1)] * slots, arb(1)
    while missing > arb(2) ** -_PRECISION:
        coefficients.append(sum(powers) / slots / arb.fac_ui(len(coefficients)))
        powers = [power * eta for power, eta in zip(powers, transmittances, strict=True)]
        missing = (missing * most / len(coefficients)).upper()
    series = arb_poly(coefficients)
    return lambda x: series(-x) + arb(0, missing)
