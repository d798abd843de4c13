"""Copy an S3 object that is too large for one request, which is all that pyarrow can send."""

from pyarrow import fs

MOST_COPIED_AT_ONCE = 5 * 2**30
_PIECE_BYTES = 512 * 2**20


def copy_in_pieces(store: fs.S3FileSystem, source: str, target: str) -> None:
    """The store copies the pieces itself, and `target` changes only once it has them all."""
    import boto3
    from boto3.s3.transfer import TransferConfig
    from botocore.exceptions import BotoCoreError, ClientError

    # pyarrow shows a file system's options only to pickle. An empty one is left to the defaults.
    options = {name: value or None for name, value in store.__reduce__()[1][0].items()}
    endpoint = options["endpoint_override"]
    if endpoint and "://" not in endpoint:
        endpoint = f"{options['scheme']}://{endpoint}"
    (bucket, key), (target_bucket, target_key) = source.split("/", 1), target.split("/", 1)
    try:
        client = boto3.session.Session().client(
            "s3",
            region_name=options["region"],
            endpoint_url=endpoint,
            aws_access_key_id=options["access_key"],
            aws_secret_access_key=options["secret_key"],
            aws_session_token=options["session_token"],
            verify=options.get("tls_ca_file_path"),
        )
        pieces = TransferConfig(multipart_threshold=1, multipart_chunksize=_PIECE_BYTES)
        client.copy({"Bucket": bucket, "Key": key}, target_bucket, target_key, Config=pieces)
    except (BotoCoreError, ClientError) as error:
        raise OSError(str(error)) from None
