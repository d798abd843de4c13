"""The manual's examples are run, and what it names exists."""

import doctest
import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import decoysdp
import decoysweep
from decoysweep.cli import app
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.inputs.parameters.point import NAMES
from decoysweep.inputs.specs.spec import load_spec
from helpers import ROOT, written

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?")


def run_console(text):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", text, flags=re.M):
        result = subprocess.run(
            line, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        assert result.returncode == 0, result
        is_same = doctest.OutputChecker().check_output(expected, result.stdout, FLAGS)
        assert is_same or is_near(expected, result.stdout), result.stdout


def is_near(expected, found):
    """A search's and a plan's last digits depend on the processor, so most figures must agree."""
    if NUMBER.sub("#", expected).split() != NUMBER.sub("#", found).split():
        return False
    ours, theirs = (
        [float(x.replace(",", "")) for x in NUMBER.findall(t)] for t in (expected, found)
    )
    return np.isclose(ours, theirs, rtol=2e-3, atol=0).mean() > 0.7


def parse_commands(text):
    """Commands that are slow or need a cluster are run by other tests, and only parsed here."""
    for line in re.findall(r"^decoysweep (.*)", text, flags=re.M):
        name, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        typer.main.get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), flags=re.M | re.S):
        if language == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=FLAGS)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        elif language == "yaml":
            name = re.match(r"# (\S+\.yaml)\n|", text)[1] or "page.yaml"
            assert len(load_spec(written(tmp_path / name, text))) > 0
        elif language == "text":  # a device file
            assert decoysweep.key_rate(
                protocol=written(tmp_path / "d.yaml", text), loss_db=10
            ).key_rate
        else:
            {"console": run_console, "sh": parse_commands}[language](text)
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_table_of_results_names_real_functions_and_tests():
    page = (ROOT / "docs/method.md").read_text()
    rows = re.findall(r"^\|[^|]*\|([^|]*)\| `(test_\w+)` \|$", page, flags=re.M)
    tests = "".join(path.read_text() for path in (ROOT / "tests/solvers").glob("*.py"))
    assert len(rows) >= 10
    for functions, test in rows:
        assert f"def {test}(" in tests
        for module, name in re.findall(r"`([\w.]+)\.(\w+)`", functions):
            assert callable(getattr(importlib.import_module(f"decoysdp.{module}"), name))


def test_every_key_and_column_is_documented_and_every_public_name_loads():
    manual = "".join(page.read_text() for page in PAGES)
    columns = {name for schema in SCHEMAS.values() for name in schema.names}
    assert [name for name in {*NAMES, *columns} if f"`{name}`" not in manual] == []
    for package in (decoysdp, decoysweep):
        assert all(callable(getattr(package, name)) for name in package.__all__)
        # The API reference, and an editor's completion, find the lazy names this way.
        assert set(package.__all__) <= set(dir(package))


def test_the_api_reference_holds_each_public_name_once():
    modules = (ROOT / "docs/api.rst").read_text().split(".. module:: ")[1:]
    listed = {text.split()[0]: re.findall(r"^\.\. auto\w+:: (\w+)", text, re.M) for text in modules}
    assert sorted(listed["decoysdp"]) == sorted(decoysdp.__all__)
    assert sorted(listed["decoysweep"]) == sorted({*decoysweep.__all__} - {*decoysdp.__all__})


def test_the_readme_and_the_site_list_every_page_in_one_order():
    on_site = re.findall(r"^\w+$", (ROOT / "docs/index.md").read_text(), re.M)
    assert re.findall(r"\(docs/(\w+)", PAGES[0].read_text().split("## The manual")[1]) == on_site
    assert {*on_site, "index"} == {"api", *(page.stem for page in PAGES[1:])}


def test_the_assumptions_are_numbered_as_they_are_printed():
    section = (ROOT / "docs/finite.md").read_text().split("## What is assumed")[1].split("\n## ")[0]
    assert [int(x) for x in re.findall(r"^(\d+)\. ", section, re.M)] == list(Assumption)


def first_cells(page):
    cells = re.findall(r"^\| ([^|]*)", (ROOT / "docs" / page).read_text(), re.M)
    return set(re.findall(r"`([\w.]+)`", " ".join(cells)))


def test_each_room_and_each_file_of_the_verifier_is_described():
    rooms = {path.parent.name for path in ROOT.glob("*/decoys*/*/__init__.py")}
    assert len(rooms) > 10 and rooms <= first_cells("architecture.md")
    files = {path.stem for path in (ROOT / "solvers/decoysdp/proof").glob("[a-z]*.py")}
    assert len(files) > 10 and files <= first_cells("proofs.md")


def run_example(name):
    return subprocess.check_output([sys.executable, ROOT / "examples" / name], text=True)


def test_the_cat_state_example():
    lower, truth, upper = map(float, run_example("cat_state.py").split("<="))
    assert 0.7 * truth < lower < truth < upper < 1.4 * truth


def test_the_example_of_ones_own_protocol():
    # With no noise, three states do as well as four. Key comes from one basis, and BB84's from two.
    bb84 = decoysweep.key_rate(protocol="bb84", q=0.9564, distance_km=100).key_rate
    assert float(run_example("own_protocol.py").split()[0]) == pytest.approx(bb84 / 2, rel=1e-3)
