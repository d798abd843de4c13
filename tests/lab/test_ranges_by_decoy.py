"""A spec's ranges by decoy belong to the intensities that they were typed for."""

import pytest

from decoysweep import (
    InputError,
    Scorer,
    key_from_counts,
    key_length_from_counts,
    key_rate_from_counts,
    simulate_counts,
)

LINK = {"protocol": "bb84", "q": 1, "loss_db": 10, "pulses": 1e10, "misalignment": 0.01}
LINK |= {"z_probability": 0.8, "f_ec": 1.1, "decoy_probabilities": [0.2, 0.1]}


def counts(signal, decoys):
    return simulate_counts(
        LINK | {"signal_intensity": signal, "decoy_intensities": decoys}, by_basis=True
    )


@pytest.mark.parametrize("name", ["decoy_tolerances", "decoy_patterning"])
@pytest.mark.parametrize(
    "function", [key_from_counts, key_length_from_counts, key_rate_from_counts]
)
@pytest.mark.parametrize(
    ("sent", "typed"),
    [((0.3, [0.6, 0.05]), [0.6, 0.05]), ((0.5, [0.1, 0.001]), [0.3, 0.1])],
    ids=["a decoy would be the signal", "a decoy would take another's range"],
)
def test_a_range_is_never_applied_to_another_level(sent, typed, function, name):
    spec = LINK | {"decoy_intensities": typed, name: [0.2, 0.001]}
    with pytest.raises(InputError, match="has ranges for the decoys"):
        function(counts(*sent), spec=spec)


def test_measured_intensities_near_the_specs_keep_their_ranges():
    spec = LINK | {"decoy_intensities": [0.1, 0], "decoy_tolerances": [0.05, 0]}
    with Scorer(spec) as scorer:
        near, other = (scorer.score(counts(0.5, x)) for x in ([0.104, 0], [0.4, 0.1]))
    assert near.status == "ok" and other.status == "refused"
