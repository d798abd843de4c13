"""A client of Ray's Jobs API that waits for no answer for ever, and fails in one plain line."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from decoysweep.errors import ClusterError
from decoysweep.parallel.ray_cluster.environment import kept_environment
from decoysweep.parallel.ray_cluster.join import TOKEN_ADVICE, require_listener

# The silence that is borne: at the first question, and later, when code or tables travel.
_FIRST_ANSWER_SECONDS = 15.0
_ANSWER_SECONDS = 60.0


@contextmanager
def jobs_client(address: str) -> Iterator[Any]:
    url = address.rstrip("/") if "://" in address else f"http://{address}"
    try:
        parts = urlsplit(url)
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (ValueError, KeyError):
        port = None
    if port is None or parts.scheme not in ("http", "https"):
        raise ClusterError(f"{address}: give the dashboard's URL, such as http://127.0.0.1:8265")
    require_listener(address, parts.hostname, port)
    import ray
    import requests
    from ray.job_submission import JobSubmissionClient

    seconds = _FIRST_ANSWER_SECONDS

    class Client(JobSubmissionClient):
        def _do_request(self, *arguments: Any, **options: Any) -> Any:
            """All of Ray's requests pass here, and it gives none of them a time limit."""
            return super()._do_request(*arguments, **options | {"timeout": seconds})

    logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
    logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
    try:
        # Ray prefers these variables to the address that it is given.
        with kept_environment(RAY_API_SERVER_ADDRESS=url, RAY_ADDRESS=url):
            client = Client(url)
        seconds = _ANSWER_SECONDS
        theirs = client._server_ray_version
        if theirs != ray.__version__:
            raise ClusterError(
                f"{address}: version mismatch: the cluster runs Ray {theirs}, and this machine "
                f"{ray.__version__}; install the same on both"
            )
        yield client
    except ray.exceptions.AuthenticationError:
        raise ClusterError(f"{address}: {TOKEN_ADVICE}") from None
    except requests.Timeout:
        raise ClusterError(
            f"{address}: accepts a connection but gives no answer in {seconds:g} s; "
            "is it a stale tunnel?"
        ) from None
    except (OSError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:300]
        raise ClusterError(
            f"{address}: the Ray Jobs API did not answer as it should: {cause}"
        ) from None
