"""Hold a rate's bounds against what the honest channel really does."""

from dataclasses import replace

import numpy as np

from decoysdp.asymptotic.certificate import certificate_of
from decoysdp.proof import proved_rate
from decoysdp.source.laser import laser_state
from decoysdp.steps import run_here
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.best_rate import best_rate
from helpers import honest_fock_yields, protocol_of

PHOTONS = 45


def true_tag(point, block):
    """The photon-number distribution and the weight of the true tag."""
    state = laser_state(intensity=point.signal_intensity, q=point.q, cutoff=PHOTONS - 1).matrix
    if block.tag.photons is not None:
        n = block.tag.photons
        return np.eye(PHOTONS)[n], point.q * state[n, n]
    values, vectors = np.linalg.eigh(state)
    return vectors[:, -1 - block.tag.block] ** 2, values[-1 - block.tag.block]


def entropy_when_eve_keeps_the_lost_light(point, protocol, numbers, yields):
    """At least the honest channel's own entropy.

    Key states lie in orthogonal modes, so a lost photon tells Eve the bit. Only the events with
    none lost, of which there are at most Σ P(n) ηⁿ, can hold a secret, and at most one bit.
    """
    nothing_lost = numbers @ point.transmittance ** np.arange(PHOTONS)
    return sum(
        protocol.probabilities[state] * min(yields[state, list(each.outcomes)].sum(), nothing_lost)
        for each in protocol.announcements
        for state in each.states
    )


def check_against_the_honest_channel(settings):
    point, protocol = make_point(settings), protocol_of(**settings)
    rate = run_here(best_rate(point))
    point = replace(point, signal_intensity=rate.intensities[0])
    by_photons = honest_fock_yields(point, PHOTONS)
    assert np.isfinite([rate.entropy, rate.leak, rate.gap]).all()
    for block in rate.tags:
        numbers, weight = true_tag(point, block)
        truth = np.tensordot(numbers, by_photons, 1)
        # The truth itself is computed in floating point.
        assert (block.yields.lower <= truth * (1 + 1e-13) + 1e-28).all()
        assert (block.yields.upper >= truth * (1 - 1e-13) - 1e-28).all()
        assert (block.yields.lower <= block.yields.upper).all()
        assert block.tag.weight <= weight + 1e-15
        assert block.entropy.bound <= entropy_when_eve_keeps_the_lost_light(
            point, protocol, numbers, truth
        )
    assert proved_rate(point.parameters(), certificate_of(rate)) >= rate.balance
    return rate
