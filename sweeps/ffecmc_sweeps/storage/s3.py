"""A store in an S3 bucket, or on any server that has S3's conditional writes.

Credentials and the endpoint come from the AWS_* variables of each process, and are never passed on.
"""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, NotFoundError, PreconditionError
from obstore.store import S3Store

from ..errors import InputError, StorageError, SupersededError
from .base import Storage

_MISSING = (FileNotFoundError, NotFoundError)
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


def _scrubbed(error: Exception) -> str:
    """One line of an error, without what servers and clients echo of the request."""
    text = str(error).split("\n\nDebug source")[0]
    text = re.sub(r"(?s)<\?xml.*?<Code>(\w+)</Code>.*", r"\1", text)
    text = re.sub(r"//[^/\s]*@", "//", text)
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    return " ".join(text.split())[:400]


class S3(Storage):
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")

        def connect(retries: int) -> S3Store:
            options: Any = {"allow_http": True} if endpoint.startswith("http://") else {}
            backoff: Any = {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=15), "base": 2}
            retry: Any = {"max_retries": retries, "backoff": backoff, "retry_timeout": timedelta(minutes=3)}
            return S3Store.from_url(self.url, client_options=options | {"timeout": "300s"}, retry_config=retry)

        try:
            # A wrong address should fail in seconds; a server that has answered gets minutes to come back.
            self._store, self._patient = connect(5), connect(20)
        except (BaseError, ValueError) as error:
            raise InputError(f"cannot use {self.url}: {_scrubbed(error)}") from None

    @contextlib.contextmanager
    def _trying(self, action: str) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError) as error:
            raise StorageError(f"cannot {action} {self.url}: {_scrubbed(error)}") from None
        self._store = self._patient

    def get(self, key: str) -> bytes | None:
        with self._trying("read"), contextlib.suppress(*_MISSING):
            return bytes(obstore.get(self._store, key).bytes())
        return None

    def names(self, folder: str) -> list[str]:
        with self._trying("read"):
            found = obstore.list_with_delimiter(self._store, folder or None)
        paths = [*found["common_prefixes"], *(item["path"] for item in found["objects"])]
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)

    def mark(self, marker: str) -> bool:
        token = secrets.token_hex(16).encode()  # a retry may find the marker that its own first try made
        with self._trying("write to"), contextlib.suppress(AlreadyExistsError, PreconditionError):
            obstore.put(self._store, marker, token, mode="create", use_multipart=False)
            return True
        return self.get(marker) == token

    def _version(self, key: str) -> str | None:
        with contextlib.suppress(*_MISSING):
            return obstore.head(self._store, key)["e_tag"]
        return None

    def put(self, key: str, data: bytes, marker: str) -> None:
        # Note the version, check the claim, then write only over that version: if a successor has written
        # meanwhile, the server refuses.
        with self._trying("write to"):
            for _ in range(10):
                version = self._version(key)
                if self._version(marker) is None:
                    raise SupersededError(f"another writer has taken over {marker.rpartition('/')[0]}")
                mode: Any = "create" if version is None else {"e_tag": version}
                with contextlib.suppress(AlreadyExistsError, PreconditionError):
                    obstore.put(self._store, key, data, mode=mode, use_multipart=False)
                    return
        raise StorageError(f"cannot write to {self.url}: the server refuses every conditional write of {key}")

    def delete(self, key: str) -> None:
        with self._trying("write to"), contextlib.suppress(*_MISSING):
            obstore.delete(self._store, key)
