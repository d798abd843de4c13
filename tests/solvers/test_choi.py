import numpy as np
import pytest
from scipy.linalg import block_diag

from decoysdp.asymptotic.backends import backend_for
from decoysdp.decoy.choi_problem import extreme_yield
from decoysdp.decoy.choi_yields import choi_yields, experiments_for
from decoysdp.decoy.povm_yields import EffectMethod, effect_yields
from decoysdp.errors import InputError
from decoysdp.protocols.observations import Observations, simulate
from decoysdp.protocols.optics import fock_amplitudes
from decoysdp.source.laser import laser_state
from decoysdp.source.tags import make_tags
from decoysdp.steps import run_here
from helpers import CONIC_SOLVERS, NOISY, protocol_of, random_channel, rate_of

CUTOFF, SENT_PHOTONS = 3, 7
# With no vacuum decoy, only the joint form knows that all three states share their vacuum.
INTENSITIES = (0.05, 0.01)


def random_attack(seed):
    """A channel on both modes, with coherence between photon numbers and up to two photons out."""
    whole = protocol_of(bob_cutoff=2, x_fraction=0.4, dark_count=1e-7)
    columns = [fock_amplitudes(whole.modes, n) for n in range(SENT_PHOTONS + 1)]
    encodings = [block_diag(*(each[[i]].T for each in columns)) for i in range(3)]
    channel = random_channel(np.random.default_rng(seed), len(encodings[0]), 6)
    damping = np.sqrt([1, 1, 1, 1e-6, 1e-6, 1e-6])
    povm = np.array([block_diag(*blocks) for blocks in zip(*whole.povm, strict=True)])

    def chances(state, photons_kept=2):
        outputs = np.array([channel(each @ state @ each.T) for each in encodings])
        outputs *= np.outer(damping, damping)
        outputs[:, 0, 0] += state.trace() - outputs.trace(axis1=1, axis2=2)
        kept = 6 if photons_kept == 2 else 3
        return np.einsum("iab,jab->ij", outputs[:, :kept, :kept], povm[:, :kept, :kept])

    pulses = [
        laser_state(intensity=each, q=0.9, cutoff=SENT_PHOTONS).matrix for each in INTENSITIES
    ]
    seen = np.array([chances(pulse) for pulse in pulses])
    return Observations(INTENSITIES, seen - 1e-8, seen + 1e-8), chances


@pytest.mark.parametrize("solver", CONIC_SOLVERS)
@pytest.mark.parametrize("seed", range(2))
def test_joint_lies_inside_choi_and_both_hold_the_truth(solver, seed):
    observations, chances = random_attack(seed)
    protocol = protocol_of(x_fraction=0.4, dark_count=1e-7)
    [tag] = make_tags("fock", (1,), INTENSITIES[0], 0.9, CUTOFF)
    truth = chances(np.diag(np.eye(SENT_PHOTONS + 1)[1]), photons_kept=1)
    single, joint = (
        run_here(choi_yields(protocol, observations, tag, 0.9, solver, each))
        for each in (False, True)
    )
    for found in (single, joint):
        assert (found.lower <= truth).all() and (truth <= found.upper).all()
        assert (1 - truth.sum(axis=1) <= found.cut[1]).all()
    slack = 1e-5  # Clarabel's accuracy
    assert max(single.gap, joint.gap) < slack
    assert (joint.lower >= single.lower - slack).all() and (
        joint.upper <= single.upper + slack
    ).all()
    assert (joint.upper - joint.lower).sum() < (single.upper - single.lower).sum() - 100 * slack


@pytest.mark.parametrize("seed", range(4))
def test_povm_bounds_hold_for_the_same_channels(seed):

    observations, chances = random_attack(seed)
    [tag] = make_tags("fock", (1,), INTENSITIES[0], 0.9, CUTOFF)
    rarities = np.ones(observations.upper.shape[2] - 1)
    method = EffectMethod(
        0.9, backend_for("native", "povm").effects, 1e-7, rarities, np.ones(len(rarities))
    )
    found = run_here(effect_yields(observations, tag, method))
    truth = chances(np.diag(np.eye(SENT_PHOTONS + 1)[1]))
    assert (found.lower <= truth).all() and (truth <= found.upper).all()


@pytest.mark.parametrize("joint", [False, True])
def test_the_choi_forms_keep_their_accuracy_at_300_km(joint):
    protocol, eta = protocol_of(), 10**-4.8
    observations = simulate(protocol, 0.02, (0, 0.005), eta)
    [tag] = make_tags("fock", (1,), 0.02, 0.9564, 6)
    experiment, target = experiments_for(protocol, observations, tag, 0.9564, joint)[0]
    z_late = tuple(block[2] for block in experiment.povm)
    (low, low_gap), (high, high_gap) = (
        extreme_yield(experiment, target, z_late, sign, "clarabel") for sign in (1, -1)
    )
    assert 0.9 * 0.9 * eta < low <= 0.9 * eta <= high < 1.1 * 0.9 * eta
    assert max(low_gap, high_gap) < 1e-3 * eta


def test_choi_gives_bb84_about_the_povm_rate():
    settings = NOISY | {
        "protocol": "bb84",
        "q": 0.98,
        "tagging": "fock",
        "signal_intensity": 0.2,
        "distance_km": 20,
        "alice_cutoff": 8,
    }
    assert rate_of(decoy_method="choi", **settings).balance == pytest.approx(
        rate_of(**settings).balance, rel=0.01
    )


def test_a_choi_matrix_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="lower alice_cutoff"):
        rate_of(decoy_method="choi-joint", alice_cutoff=60, distance_km=0, signal_intensity=0.5)


def test_the_printed_method_works_with_a_faint_signal_at_300_km():
    settings = {"q": 0.9564, "tagging": "eigen", "signal_intensity": 0.003, "distance_km": 300}
    settings |= {"decoy_intensities": [0, 0.01]}
    assert rate_of(decoy_method="choi", **settings).balance == pytest.approx(
        rate_of(**settings).balance, rel=0.02
    )
