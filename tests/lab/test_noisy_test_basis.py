"""A block that loses its key to the test basis alone says so."""

import pytest

from decoysweep import key_from_counts, simulate_counts

LINK = {"protocol": "bb84", "q": 1, "z_probability": 0.9, "decoy_probabilities": [0.1, 0.2]}
LINK |= {"f_ec": 1.16}
BLOCK = {"loss_db": 20, "misalignment": 0.01, "signal_intensity": 0.5}
BLOCK |= {"decoy_intensities": [0, 0.1]}


@pytest.mark.parametrize(("pulses", "errors"), [(1e10, 0.3), (1e6, 0.01)])
def test_errors_in_the_test_basis_alone_are_named(pulses, errors):
    spec = LINK | BLOCK | {"pulses": pulses, "test_misalignment": errors}
    counts = simulate_counts(spec, seed=1, by_basis=True)
    [block] = key_from_counts(counts, **LINK).itertuples()
    assert block.status == "no_key"
    assert ("the test basis has an error rate of 30." in block.message) == (errors == 0.3)
    assert ("test basis" in block.message) == (errors == 0.3)
