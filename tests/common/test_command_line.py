"""The list of commands, and output where the encoding is one of Windows' code pages."""

import io
import re
import sys

import pytest

import decoysweep
from decoysweep.cli import COMMANDS, main, terminal
from helpers import written

NAMES = [each.__name__ for commands in COMMANDS.values() for each in commands]


@pytest.fixture
def piped(monkeypatch):
    """Runs a command, and gives its status and the bytes of both streams."""

    def run(*arguments, encoding="cp1252"):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patched, pytest.raises(SystemExit) as exited:
            patched.setattr(sys, "stdout", pipe)
            patched.setattr(sys, "stderr", pipe)
            main(list(map(str, arguments)))
        return exited.value.code or 0, pipe.buffer.getvalue()

    return run


def test_help_lists_each_command_once_under_its_job(cli):
    sections = [each.partition(":\n") for each in cli("--help").out.split("\n\n")]
    listed = {title: re.findall(r"^  (\w+)", body, re.M) for title, _, body in sections}
    assert listed["Design a link"] == ["example", "run", "explain", "simulate"]
    assert listed["Score a lab's counts"][0] == "key" and "verify" in listed["Look at results"]
    assert listed["Cluster jobs"] == ["submit", "status", "fetch", "stop"]
    assert [name for names in listed.values() for name in names] == NAMES


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932"])
def test_no_help_fails_on_a_code_page(piped, encoding):
    for command in ([], *([name] for name in NAMES)):
        status, output = piped(*command, "--help", encoding=encoding)
        assert status == 0 and output.startswith(b"Usage") and b"\\u" not in output


@pytest.mark.slow
def test_a_key_is_printed_on_a_code_page(piped, tmp_path):
    spec = "protocol: bb84\nloss_db: 10\nsignal_intensity: 0.5\nmisalignment: 0.01\nq: 0.99\n"
    path = written(tmp_path / "ψ.yaml", spec + "pulses: 1e9\ndecoy_probabilities: [0.1, 0.2]")
    (tmp_path / "counts.csv").write_bytes(piped("simulate", path)[1])
    status, output = piped("key", tmp_path / "counts.csv", "--spec", path, "--verbose")
    assert status == 0 and b"epsilon" in output and b"\\u" not in output


def test_what_a_code_page_lacks_is_spelled_out_and_the_rest_is_kept(piped):
    status, output = piped("show", "ε ≤ Δ₁ − λ × é ł 光")
    assert status == 2
    assert "epsilon <= Delta_1 - lambda × é \\u0142 \\u5149" in output.decode("cp1252")


def test_a_printed_file_is_utf_8_whatever_the_code_page(piped, monkeypatch):
    monkeypatch.setattr(decoysweep, "example", lambda _: "# μ ± é\n")
    assert piped("example", "any") == (0, "# μ ± é\n".encode())
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    terminal.print_file("μ")
    assert sys.stdout.getvalue() == "μ"
