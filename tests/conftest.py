import os
from dataclasses import dataclass

# Before NumPy loads: small matrices are quickest on one thread, and plots need no screen.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")

import pytest

from decoysweep import run_sweep
from decoysweep.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def is_one_line_error(self, *words):
        return self.status == 2 and self.err.count("\n") == 1 and all(w in self.err for w in words)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exited:
            main([str(argument) for argument in arguments])
        return Outcome(exited.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small_sweep(tmp_path_factory):
    """Four noisy curves, which have key at 200 km and none at 400. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("small")
    spec = {
        "q": [0.9, 1],
        "tagging": ["fock", "eigen"],
        "distance_km": [0, 100, 200, 400],
        "dark_count": 1e-7,
        "misalignment": 0.005,
    }
    run_sweep(spec, out=folder, use_ray=False)
    return folder


@pytest.fixture(scope="module")
def s3():
    from mock_s3 import mock_s3

    with mock_s3() as server:
        yield server


@pytest.fixture
def bucket(s3):
    """Makes addresses in a bucket of an S3 server on loopback."""
    yield s3.address
    s3.before_request = None


def pytest_collection_modifyitems(items):
    """Whatever tests the pools may start Ray."""
    for item in items:
        if item.path.parent.name == "parallel":
            item.add_marker(pytest.mark.slow)
