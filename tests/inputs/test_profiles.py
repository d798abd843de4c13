"""A pass as labs keep it: under other titles, and with gaps."""

import pytest

from decoysweep import InputError, read_table, run_sweep
from decoysweep.common.text import InputWarning
from decoysweep.inputs.formats.profile import read_profile
from helpers import DATA, written


@pytest.mark.parametrize(
    ("name", "warning", "bits"),
    [("link-efficiency", "Elevation", 126_382), ("pass-with-gaps", "2 of its 8", 55_361)],
)
def test_a_labs_pass_gives_the_key_of_its_plain_form(tmp_path, name, warning, bits):
    with pytest.warns(InputWarning, match=warning):
        run_sweep(DATA / f"profiles/{name}.yaml", out=tmp_path, use_ray=False)
    assert bits <= read_table(tmp_path)["key_length"][0] < 1.02 * bits


def test_a_gap_has_no_light_and_the_worst_background(tmp_path):
    text = "time (ms),link loss (dB),dark_count\n60,33,1e-6\n0,30,2e-6\n10.5,31,0\n30,32,0\n"
    with pytest.warns(InputWarning, match="3 of its 7"):
        found = read_profile(written(tmp_path / "pass.csv", text))
    assert found.loss_db == (30, 31, 1000, 32, 1000, 1000, 33) and found.duration_s == 0.07
    assert found.dark_count == (2e-6, 0, 2e-6, 0, 2e-6, 2e-6, 1e-6)


@pytest.mark.parametrize(
    ("times", "words"),
    [((0, 1, 2, 4.5), "steps by 2.5"), ((0, 1, 1, 2), "steps by 0"), ((0, 1, 9e4), "span more")],
)
def test_times_that_are_on_no_grid_are_refused(tmp_path, times, words):
    text = "time_s,loss_db\n" + "".join(f"{time},30\n" for time in times)
    with pytest.raises(InputError, match=words):
        read_profile(written(tmp_path / "pass.csv", text))
