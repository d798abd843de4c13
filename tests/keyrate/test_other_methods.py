"""Our lengths beside the figures of other methods, from `benchmarks/other_methods.py`."""

import pytest

from other_methods import (
    TIGHT_METHOD,
    UNEQUAL_DETECTORS,
    on_the_tight_methods_round,
    with_unequal_detectors,
)


def test_we_agree_with_the_tight_method_of_others_at_low_loss():
    # Both methods are tight here, so much more key would be as wrong as much less.
    assert on_the_tight_methods_round(1e8, 10) == pytest.approx(TIGHT_METHOD[1e8, 10], rel=0.005)


@pytest.mark.parametrize(("tolerance", "loss_db"), UNEQUAL_DETECTORS)
def test_unequal_detectors_cost_key_and_less_than_in_the_closed_form(tolerance, loss_db):
    ours = with_unequal_detectors(tolerance, loss_db)
    assert UNEQUAL_DETECTORS[tolerance, loss_db] < ours < with_unequal_detectors(0, loss_db)
