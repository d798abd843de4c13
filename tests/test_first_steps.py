"""What a newcomer types, and what the command line tells them."""

import pytest

from helpers import written


@pytest.mark.parametrize("command", ["show", "export", "report"])
def test_a_spec_in_place_of_its_results_is_named(cli, tmp_path, command):
    spec = written(tmp_path / "link.yaml", "loss_db: 10")
    name = "out.csv" if command == "export" else "out.html"
    out = () if command == "show" else ("--out", tmp_path / name)
    assert cli(command, spec, *out).is_one_line_error("link.yaml: is a file", "`run`")


def test_a_per_cent_is_pointed_to_a_share(cli, tmp_path):
    spec = written(tmp_path / "link.yaml", "loss_db: 10\nmisalignment: 1%")
    assert cli("explain", spec).is_one_line_error("misalignment", "0.02 for 2%")


def test_one_point_is_no_plural(cli, tmp_path):
    spec, out = written(tmp_path / "link.yaml", "loss_db: 10"), tmp_path / "out"
    assert cli("run", spec, "--out", out, "--no-ray").out.startswith("1 point: 1 computed")
    assert cli("run", spec, "--out", out, "--dry-run").out.startswith("1 point, 0 to compute")
    assert cli("show", out).out.endswith("1 point, 0 failed\n")


def test_the_list_of_commands_cuts_no_summary_short(cli):
    commands = " ".join(cli("--help").out.partition("Design a link:")[2].split())
    assert "with no plan made beforehand." in commands and "..." not in commands


def test_the_help_of_key_says_what_must_be_stated(cli):
    text = " ".join(cli("key", "--help").out.split())
    for flag in ("--z-probability VALUE", "--decoy-probabilities LIST", "--test-fraction VALUE"):
        assert "A key needs it" in text.partition(flag)[2].partition(" --")[0]
