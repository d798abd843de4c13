"""Keep Ray's own messages off the terminal. The pool says in its own words what matters."""

import logging
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

_log = logging.getLogger(__name__)


def quiet_ray() -> AbstractContextManager[Any]:
    """Whatever `log_to_driver` says, Ray prints each lost worker or node, in colour."""
    return patch("ray._private.worker.print_to_stdstream", _to_log)


def _to_log(data: dict[str, Any], ignore_prefix: bool) -> None:
    _log.debug("Ray says: %s", "\n".join(data["lines"]))
