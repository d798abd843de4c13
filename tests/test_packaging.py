"""Installed outside the checkout, the distribution runs a bundled example."""

import os
import subprocess
import sys

import pytest
import yaml

import decoysweep
from helpers import ROOT

# Dependencies come from this environment, so nothing is downloaded.
pytestmark = pytest.mark.slow
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def pip(verb, *arguments):
    subprocess.run([sys.executable, "-m", "pip", verb, *OFFLINE, *arguments], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_an_installed_copy_runs_a_bundled_example(tmp_path, source):
    if source == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, ROOT)
        requirement = next(tmp_path.glob("decoysweep-*.whl"))
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    site = tmp_path / "site"
    pip("install", "--target", site, requirement)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(arguments, cwd=tmp_path, env=environment, text=True)

    homes = run(
        sys.executable, "-c", "import decoysdp as a, decoysweep as b; print(a.__file__, b.__file__)"
    )
    assert homes.count(str(site)) == 2
    (tmp_path / "quick.yaml").write_text(run(site / "bin/decoysweep", "example", "quick"))
    assert "10 computed" in run(
        site / "bin/decoysweep", "run", "quick.yaml", "--out", "out", "--no-ray"
    )
    if source == "wheel":  # a report needs files that are not Python
        assert "wrote" in run(site / "bin/decoysweep", "report", "out", "--out", "report.html")


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == decoysweep.__version__
