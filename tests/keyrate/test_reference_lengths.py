"""Values from a separate barrier method on the dual, and from the literature."""

from dataclasses import replace

import numpy as np
import pytest

from decoysdp.finite import problem
from decoysdp.proof.claims import prove_row
from decoysweep import key_rate
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.joint_rows import joint_rows
from helpers import FINITE, reference_rows
from lengths import CASES, LINK

ONE_DECOY = [
    ("three-state", 1, 42.7, 0.49, 0.18, 0, 0.005, 2 / 3, 7.162e-6),
    ("three-state", 0.9564, 42.7, 0.49, 0.18, 0, 0.005, 2 / 3, 6.450e-6),
    ("three-state", 0.9564, 20, 0.5, 0.1, 1e-7, 0.01, 2 / 3, 9.821e-4),
    ("bb84", 1, 26, 0.5, 0.1, 1e-8, 0.01, 0.9, 4.550e-4),
    ("bb84", 0.9564, 46, 0.5, 0.1, 1e-8, 0.01, 0.9, 3.965e-6),
]


def settings_and_length(row):
    settings = {name: x.split() if "decoy" in name else x for name, x in row.items()}
    settings.pop("beta", None)
    return settings, int(settings.pop("key_length"))


@pytest.mark.parametrize("row", reference_rows("ranges.csv"), ids=lambda r: r["key_length"])
def test_ranges_and_tallies_meet_the_reference_and_are_proved(row):
    settings, expected = settings_and_length(row)
    found = joint_rows(make_point(settings))
    assert found.key_rate["key_length"] == pytest.approx(expected, rel=0.005)
    proved = prove_row(found.key_rate, None, found.certificates[0]["plan"])
    assert 0 <= proved.length - found.key_rate["key_length"] <= 1


@pytest.mark.parametrize("row", reference_rows("key_lengths.csv"), ids=lambda r: r["key_length"])
def test_key_lengths(row):
    settings, expected = settings_and_length(row)
    result = key_rate(**settings)
    assert result.key_length == pytest.approx(expected, rel=0.005, abs=0)
    assert result.key_rate == result.key_length / float(row["pulses"])
    assert result.status == ("ok" if expected else "no_key")


@pytest.mark.parametrize(
    ("q", "loss_db", "pulses", "expected"),
    [(1, 20, 1e10, 9_255_940), (0.9564, 30, 1e11, 8_440_408)],
)
def test_the_passive_receiver(q, loss_db, pulses, expected):
    receiver = {"protocol": "bb84-passive", "z_probability": 0.8, "bob_z_probability": 0.7}
    settings = FINITE | receiver | {"dark_count": 0, "q": q, "loss_db": loss_db, "pulses": pulses}
    assert key_rate(**settings).key_length == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("link", ONE_DECOY, ids=str)
def test_the_joint_limit_with_one_decoy(link, monkeypatch):
    """The reference lets the light that Eve makes from the vacuum depend on Alice's state.

    No attack can do that, so we forbid it. Without that constraint we meet the reference.
    """
    names = "protocol q loss_db signal_intensity decoy_intensities dark_count misalignment"
    settings = dict(zip([*names.split(), "z_probability"], link, strict=False))
    ours = key_rate(**settings, f_ec=1.16, decoy_method="joint").key_rate
    tag_problem = problem._tag

    def with_flags_for_each_state(round_, *others):
        flags = np.kron(
            np.eye(len(round_.protocol.modes)), problem.flagged_receiver(round_.protocol).flags
        )
        return replace(tag_problem(round_, *others), flags=flags)

    monkeypatch.setattr(problem, "_tag", with_flags_for_each_state)
    looser = key_rate(**settings, f_ec=1.16, decoy_method="joint").key_rate
    assert looser == pytest.approx(link[-1], rel=0.005, abs=0)
    assert looser * (1 - 1e-5) < ours < looser * 1.03


@pytest.mark.parametrize("protocol", ["bb84", "three-state"])
@pytest.mark.parametrize("q", [0.9564, 1])
def test_with_a_vacuum_decoy_the_joint_limit_is_the_povm_rate(protocol, q):
    settings = {"protocol": protocol, "q": q, "loss_db": 25, "signal_intensity": 0.5}
    settings |= {"misalignment": 0.01, "decoy_intensities": [0, 0.1], "tagging": "fock"}
    povm, joint = (key_rate(**settings, decoy_method=x).key_rate for x in ("povm", "joint"))
    assert joint == pytest.approx(povm, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        *zip(CASES, [1.357e-2, 7.302e-5, 1.732e-4, 1.678e-6, 4.213e-6, 3.418e-8], strict=True),
        (CASES[2] | {"q": 0.9564}, 1.567e-4),
        (
            CASES[2]
            | {"q": 0.9564, "protocol": "three-state", "pulses": 1e11, "x_fraction": "optimise"},
            1.228e-4,
        ),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_all_settings_optimised(settings, expected):
    # The reference is from a short search, so ours may well be higher.
    assert 0.99 * expected < key_rate(**LINK | settings).key_rate < 1.06 * expected
