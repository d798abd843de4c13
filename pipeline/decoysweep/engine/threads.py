"""One BLAS thread per task: the matrices are small, and the sweep already fills the cores."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1)


@cache
def _controller() -> Any:
    # SciPy brings a BLAS of its own, which the controller only sees once it is loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()
