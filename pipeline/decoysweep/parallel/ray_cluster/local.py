"""A private Ray on this machine, which makes no connection beyond loopback.

Left alone, a Ray head asks cloud metadata addresses where it runs, and listens on all interfaces.
"""

import logging
import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from decoysdp.numerics.cvxpy_solvers import mosek_licence
from decoysweep.common.threads import usable_cores
from decoysweep.errors import ClusterError
from decoysweep.parallel.ray_cluster.environment import kept_environment
from decoysweep.parallel.ray_cluster.quiet import quiet_ray

# Ray's sockets lie this deep in the scratch folder's parent, and a socket's path must be short.
_SOCKET = "/ds12345678/ray/session_2000-01-01_00-00-00_000000_1234567/sockets/plasma_store.1"
_LONGEST_PARENT = (103 if sys.platform == "darwin" else 107) - len(_SOCKET)
_log = logging.getLogger(__name__)


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    usual = "/tmp" if os.name == "posix" else tempfile.gettempdir()
    parent = os.path.abspath(os.environ.get("RAY_TMPDIR") or usual)
    if os.name == "posix" and len(os.fsencode(parent)) > _LONGEST_PARENT:
        _log.info(
            f"RAY_TMPDIR is longer than the {_LONGEST_PARENT} bytes that Ray's sockets allow, "
            f"so Ray's scratch folder goes in {usual}"
        )
        parent = usual
    try:
        os.makedirs(parent, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix="ds", dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise ClusterError(
            f"{parent}: cannot hold Ray's scratch folder ({error.strerror}); set RAY_TMPDIR to a "
            f"folder that you can write to, of at most {_LONGEST_PARENT} characters"
        ) from None


@contextmanager
def loopback_guard() -> Iterator[dict[str, str]]:
    """In here, each process that Ray starts gets the settings that keep it on loopback.

    Gives the settings. This process's own environment stays as it is.
    """
    with _scratch_folder() as scratch:
        # A head that finds this file believes it knows its cloud, and does not ask.
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
        settings = {
            "HOME": scratch,
            "USERPROFILE": scratch,
            "RAY_TMPDIR": scratch,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled:",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            # What workers would have found through the user's own home, or the driver's path.
            "MOSEKLM_LICENSE_FILE": mosek_licence(),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        }
        with kept_environment():
            from ray._private import ray_constants, services
            from ray._raylet import AuthenticationTokenLoader

        start = services.start_ray_process

        def start_guarded(*arguments: Any, env_updates: Any = None, **options: Any) -> Any:
            return start(*arguments, env_updates=settings | (env_updates or {}), **options)

        # Ray reads two of the settings at import, which may lie in the past. Patching them also
        # leaves a later connection to a real cluster unharmed.
        with (
            patch.object(services, "start_ray_process", start_guarded),
            patch.multiple(
                ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False
            ),
        ):
            # Ray remembers the first token that it sees, and this one is for this instance alone.
            tokens = AuthenticationTokenLoader.instance()
            tokens.reset_cache()
            try:
                yield settings
            finally:
                tokens.reset_cache()


@contextmanager
def local_ray(workers: int | None) -> Iterator[None]:
    with loopback_guard() as settings, quiet_ray():
        import ray

        try:
            _start(workers, settings)
            yield
        finally:
            ray.shutdown()


def _start(workers: int | None, settings: dict[str, str]) -> None:
    import ray

    # The driver's side of Ray reads its own variables while it starts, and nothing else does.
    rays_own = {name: value for name, value in settings.items() if name.startswith("RAY_")}
    try:
        with kept_environment(**rays_own):
            ray.init(
                address="local",
                num_cpus=workers or usable_cores(),
                include_dashboard=False,
                object_store_memory=256 * 2**20,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
    except Exception as error:
        cause = " ".join(str(error).split())
        raise ClusterError(
            f"a private Ray cannot start, but --no-ray needs none: {cause}"
        ) from None
