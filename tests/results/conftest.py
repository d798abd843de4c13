import numpy as np
import pytest

import decoysweep
import simulated_log
from report_reader import MARKUP

LINK = {
    "protocol": "bb84",
    "pulses": 1e9,
    "signal_intensity": 0.5,
    "decoy_intensities": [0, 0.1],
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.9,
    "f_ec": 1.16,
    "dark_count": 1e-7,
    "misalignment": 0.012,
}


@pytest.fixture(scope="session")
def link_sweep(tmp_path_factory):
    """Our lengths and a closed form's, for the link of `link_log`."""
    spec = LINK | {"decoy_method": ["joint", "lim"], "distance_km": [25, 75, 125, 300]}
    decoysweep.run_sweep(spec, out=(folder := tmp_path_factory.mktemp("link")), use_ray=False)
    return folder


@pytest.fixture(scope="session")
def link_log(tmp_path_factory):
    """Blocks with key at 75 and 125 km, one with many errors, and one that cannot be read."""
    km, errors = np.array([75, 125, 100, 50]), np.array([0.012, 0.012, 0.12, 0.012])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulated_log, "drifting", lambda _: (0.16 * km, errors))
        rows = simulated_log.wide_log(4).drop(columns="time_s")
    rows = rows.assign(distance_km=km, block=[MARKUP, "far", "noisy", "torn"])
    rows.loc[3, "n_Z_mu"] = -1
    folder = tmp_path_factory.mktemp("measured")
    decoysweep.key_from_counts(
        rows, out=folder, use_ray=False, compare=True, **simulated_log.SETTINGS
    )
    return folder
