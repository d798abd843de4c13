"""Join a running Ray cluster as a driver, and say plainly why when that fails."""

import logging
import os
import socket
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import decoysdp
from decoysweep.errors import ClusterError
from decoysweep.inputs.parameters.plugins import protocol_source
from decoysweep.parallel.ray_cluster.environment import kept_environment
from decoysweep.parallel.ray_cluster.quiet import quiet_ray

if TYPE_CHECKING:  # `verify` joins a cluster too, and must load no solver
    from decoysweep.inputs.specs.spec import Spec

TOKEN_ADVICE = (
    "the cluster refused the token, or none was found; put the cluster's token in RAY_AUTH_TOKEN "
    "or ~/.ray/auth_token"
)
_ANSWER_SECONDS = 15.0
# A head speaks gRPC, so it answers HTTP/2's greeting with a frame of this type.
_HTTP2_GREETING, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


def shipped_code(spec: "Spec | None") -> dict[str, Any]:
    return _code_with(spec.values("protocol") if spec else ())


def _code_with(protocols: Iterable[str]) -> dict[str, Any]:
    """A runtime environment with our two packages and the user's protocols."""
    modules = [Path(decoysdp.__path__[0]), Path(sys.modules["decoysweep"].__path__[0])]
    modules += [protocol_source(name) for name in protocols if ":" in name]
    return {"py_modules": sorted({str(module) for module in modules}), "excludes": ["__pycache__"]}


def require_listener(address: str, host: str | None, port: int | None) -> None:
    """Ray would retry a dead address for minutes."""
    try:
        socket.create_connection((host, port or 0), timeout=5).close()
    except (OSError, OverflowError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ClusterError(f"{address}: cannot be reached ({cause}); is the cluster up?") from None


def _require_head(address: str) -> None:
    """Ray would wait for minutes on a port that accepts and is no head, such as a stale tunnel."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise ClusterError(
            f"{address}: run takes the head's HOST:PORT or auto; a URL goes with submit"
        )
    place = (host.strip("[]"), int(port))
    require_listener(address, *place)
    try:
        with socket.create_connection(place, timeout=_ANSWER_SECONDS) as line:
            line.sendall(_HTTP2_GREETING)
            answer = line.recv(64)
    except TimeoutError:
        raise ClusterError(
            f"{address}: accepts a connection but gives no answer in {_ANSWER_SECONDS:g} s; "
            "is it a stale tunnel?"
        ) from None
    except OSError:
        answer = b""
    has_tls = os.environ.get("RAY_USE_TLS", "").lower() in ("1", "true")
    if answer[3:4] != _HTTP2_SETTINGS and not has_tls:
        raise ClusterError(
            f"{address}: does not answer as a Ray head does; run takes the head's own port, "
            "usually 6379, and the dashboard's goes with submit"
        )


def _latest_head() -> str:
    """Where `auto` leads. A Ray that was killed leaves its address behind."""
    with kept_environment():
        from ray._private.services import get_ray_address_from_environment

    try:
        return get_ray_address_from_environment("auto", None)
    except ConnectionError:
        raise ClusterError("auto: no Ray runs on this machine; give the head's HOST:PORT") from None


@contextmanager
def joined_ray(address: str, protocols: Iterable[str]) -> Iterator[None]:
    if address != "auto":
        _require_head(address)
    elif "://" not in (found := _latest_head()) and found != "local":
        _require_head(found)
    import ray

    with quiet_ray():
        try:
            _join(address, protocols)
            yield
        finally:
            ray.shutdown()


def _join(address: str, protocols: Iterable[str]) -> None:
    import ray

    # Inside a submitted job the code is there already, and Ray refuses to be told twice.
    in_job = "py_modules" in os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "")
    try:
        _require_token(address)
        with kept_environment():
            ray.init(
                address=address,
                runtime_env=None if in_job else _code_with(protocols),
                logging_level=logging.CRITICAL,
                log_to_driver=False,
            )
    except Exception as error:
        raise ClusterError(f"{address}: {_explained(error)}") from None


def _require_token(address: str) -> None:
    """Knock first, with standard error shut: Ray's core prints its own account of a refusal."""
    if address == "auto":
        return
    from ray._raylet import GcsClient

    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            GcsClient(address=address)
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _explained(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "Authentication" in type(error).__name__ or "authentication" in text.lower():
        return TOKEN_ADVICE
    if "version mismatch" in text.lower():
        return f"{text} Install the cluster's Ray and Python here."
    return f"cannot be joined: {text}"
