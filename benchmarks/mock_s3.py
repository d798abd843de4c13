"""An S3 server on loopback, with a hook that can delay, count or refuse its requests."""

import io
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch
from urllib.request import ProxyHandler, Request, build_opener


@dataclass
class MockS3:
    """`before_request` is given the method and the path. Returning True refuses the request."""

    port: int = 0
    before_request: Callable[[str, str], bool | None] | None = None

    def address(self, name: str, credentials: str = "key:secret@") -> str:
        # With credentials and a region given, no client asks a metadata address for them.
        options = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{self.port}"
        return f"s3://{credentials}results/{name}?{options}"


@contextmanager
def mock_s3() -> Iterator[MockS3]:
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server
    from werkzeug.wsgi import get_input_stream

    mock, moto = MockS3(), DomainDispatcherApplication(lambda _: create_backend_app("s3"))
    # moto's own state is not safe among threads.
    one_at_a_time = threading.Lock()

    def application(request: dict[str, Any], respond: Any) -> Any:
        # The body is read first, so that a slow sender holds nobody up.
        body = get_input_stream(request).read()
        request |= {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        hook = mock.before_request
        if hook and hook(request["REQUEST_METHOD"], request["PATH_INFO"]):
            respond("403 Forbidden", [])
            return [b"<Error><Code>AccessDenied</Code></Error>"]
        with one_at_a_time:
            return moto(request, respond)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, application, threaded=True)
    mock.port = server.port
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        create = Request(f"http://127.0.0.1:{mock.port}/results", method="PUT")
        build_opener(ProxyHandler({})).open(create).close()
        with patch.dict(os.environ, AWS_EC2_METADATA_DISABLED="true"):
            yield mock
    finally:
        server.shutdown()
