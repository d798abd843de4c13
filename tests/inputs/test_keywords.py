"""The keywords that an editor, `help()` and a type checker see."""

import ast
import inspect
import pydoc
import re
import runpy
from pathlib import Path

import pytest
from mypy import api

import decoysweep
from decoysweep import InputError, key_length_from_counts, key_rate, key_rate_from_counts
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.lab.block.given_settings import checked_settings

ROOT = Path(__file__).parents[2]

RIGHT = """\
key_rate(distance_km=100, q=0.95, signal_intensity="optimise", decoy_intensities=[0, 0.1])
key_rate(decoy_intensities=(0, "optimise"), decoy_probabilities="optimize", pulses=10**10)
key_rate(protocol=Path("device.yaml"), loss_profile_db=Path("pass.csv"), pulses="asymptotic")
key_rate(protocol={"states": []}, loss_profile_db="pass.csv", blocks=range(2), tagging="fock")
key_rate(protocol="bb84", loss_profile_db=[1, 2.5], blocks=1, alice_cutoff="auto")
key_rate_from_counts("counts.csv", q=1, confidence=0.99, dark_count=1e-6)
key_length_from_counts(Path("counts.csv"), q=1, pulses=1e9, epsilon_secrecy=1e-9)
""".splitlines()
WRONG = """\
key_rate(distance=100)
key_rate(q="optimise")
key_rate(signal_intensity="best")
key_rate(tagging="fok")
key_rate(blocks=[0.5])
key_rate(visibility=None)
key_rate_from_counts("counts.csv", distance_km=50)
key_rate_from_counts("counts.csv", epsilon_secrecy=1e-9)
key_length_from_counts("counts.csv", dark_counts=1e-6)
""".splitlines()


def statements(source):
    """Apart from the layout, which is the formatter's."""
    return re.sub(r"(\\n|\s)+", " ", ast.unparse(ast.parse(source)))


def test_the_keywords_follow_the_declarations():
    tool = runpy.run_path(str(ROOT / "tools/write_keywords.py"))
    written = tool["TARGET"].read_text(encoding="utf-8")
    assert statements(written) == statements(tool["source"]()), "run python tools/write_keywords.py"


def test_no_public_function_hides_its_keywords():
    public = [getattr(decoysweep, name) for name in decoysweep.__all__]
    for function in filter(inspect.isfunction, public):
        kinds = [each.kind for each in inspect.signature(function).parameters.values()]
        assert inspect.Parameter.VAR_KEYWORD not in kinds, f"{function} needs @shows_keywords"


def test_help_gives_each_key_with_its_type_and_meaning():
    assert list(inspect.signature(key_rate).parameters) == list(PARAMETERS)
    text = " ".join(pydoc.render_doc(key_rate, renderer=pydoc.plaintext).split())
    assert "dark_count: float = 0.0" in text
    assert "visibility: float = ..." in text
    assert "f_ec The error correction's inefficiency. Default: 1." in text


@pytest.mark.parametrize("function", [key_rate_from_counts, key_length_from_counts])
def test_the_counts_functions_offer_just_the_keys_that_they_take(function):
    def is_taken(name):
        try:
            checked_settings({name: None}, 0.99, is_finite=function is key_length_from_counts)
        except InputError as error:
            return "has no value" in str(error)

    offered = inspect.signature(function).parameters.keys() & PARAMETERS.keys()
    assert offered == set(filter(is_taken, PARAMETERS))


@pytest.mark.slow
def test_mypy_takes_right_calls_and_refuses_wrong_ones(tmp_path, monkeypatch):
    head = [
        "from pathlib import Path",
        "from decoysweep import key_length_from_counts, key_rate, key_rate_from_counts",
    ]
    lines = head + RIGHT + WRONG
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(ROOT / "pipeline"))
    # Other packages have no part in the keywords, and reading them takes most of the time.
    options = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    found, _, _ = api.run([*options, "--cache-dir", str(tmp_path), "-c", "\n".join(lines)])
    refused = {lines[int(n) - 1] for n in re.findall(r"^<string>:(\d+): error", found, re.M)}
    assert refused == set(WRONG), found
