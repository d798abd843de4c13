"""Open an object store with time limits that suit a sweep, and copy large objects within S3."""

import os
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from pyarrow import fs

# Left to itself, pyarrow ends a request after 3 s of silence, and a store is silent as it copies.
SILENCE_SECONDS = 60.0
# pyarrow would try for 15 minutes. After this long, `with_backoff` takes over.
_GCS_RETRY_SECONDS = 10
# One request copies at most 5 GiB, and pieces are copied side by side.
MOST_COPIED_AT_ONCE = 256 * 2**20
_PIECE_BYTES = 64 * 2**20
_PIECES_AT_ONCE = 32
_SWITCHES = ("allow_bucket_creation", "allow_bucket_deletion", "allow_delayed_open")


class Bucket:
    """A folder at an s3:// or gs:// address. `root` is its path among `files`."""

    def __init__(self, address: str) -> None:
        parts = urlsplit(address)
        if parts.scheme == "gs" and "retry_limit_seconds" not in dict(parse_qsl(parts.query)):
            query = f"{parts.query}&retry_limit_seconds={_GCS_RETRY_SECONDS}".lstrip("&")
            address = parts._replace(query=query).geturl()
        # This checks the options and finds the region, but an address can set no time limit on S3.
        self.files, root = fs.FileSystem.from_uri(address)
        self.root = root.rstrip("/")
        self._most_copied_at_once = float("inf")
        if parts.scheme == "s3":
            self._options = _s3_options(address) | {"region": self.files.region}
            try:
                self.files = fs.S3FileSystem(**self._options, request_timeout=SILENCE_SECONDS)
                self._most_copied_at_once = MOST_COPIED_AT_ONCE
            except TypeError:
                # Some options can be given only in an address. Then boto3 does all the copying.
                self._most_copied_at_once = 0

    def rename(self, source: str, target: str, size: int) -> None:
        """The store copies the object itself, and `target` changes only once it is whole."""
        if size < self._most_copied_at_once:
            self.files.move(source, target)
        else:
            self._copy_in_pieces(source, target)
            self.files.delete_file(source)

    def _copy_in_pieces(self, source: str, target: str) -> None:
        import boto3
        from boto3.s3.transfer import TransferConfig
        from botocore.config import Config
        from botocore.exceptions import BotoCoreError, ClientError

        option = self._options.get
        endpoint = option("endpoint_override")
        if endpoint and "://" not in endpoint:
            endpoint = f"{option('scheme', 'https')}://{endpoint}"
        authority = option("tls_ca_file_path") or option("tls_ca_dir_path")
        (bucket, key), (target_bucket, target_key) = source.split("/", 1), target.split("/", 1)
        try:
            client = boto3.session.Session().client(
                "s3",
                region_name=option("region") or None,
                endpoint_url=endpoint,
                aws_access_key_id=option("access_key"),
                aws_secret_access_key=option("secret_key"),
                verify=_is_on(option("tls_verify_certificates", "true")) and authority,
                config=Config(read_timeout=SILENCE_SECONDS, max_pool_connections=_PIECES_AT_ONCE),
            )
            pieces = TransferConfig(
                multipart_threshold=_PIECE_BYTES,
                multipart_chunksize=_PIECE_BYTES,
                max_concurrency=_PIECES_AT_ONCE,
            )
            client.copy({"Bucket": bucket, "Key": key}, target_bucket, target_key, Config=pieces)
        except (BotoCoreError, ClientError) as error:
            raise OSError(str(error)) from None


def _s3_options(address: str) -> dict[str, Any]:
    """What pyarrow reads from an address. With no keys in it, AWS's usual sources give them."""
    parts = urlsplit(address)
    options: dict[str, Any] = {
        name: _is_on(value) if name in _SWITCHES else value
        for name, value in parse_qsl(parts.query)
    }
    if parts.username:
        options["access_key"] = unquote(parts.username)
        options["secret_key"] = unquote(parts.password or "")
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        options.setdefault("endpoint_override", endpoint)
    return options


def _is_on(switch: str) -> bool:
    return switch.lower() in ("1", "true")
