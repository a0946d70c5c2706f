"""A store in an S3 bucket, or on any server that has S3's conditional writes.

Credentials and the endpoint come from the AWS_* variables of each process, and are never passed on.
"""

import contextlib
import functools
import json
import os
import random
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import unquote

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, GenericError, NotFoundError, PreconditionError
from obstore.store import S3Store

from ...errors import InputError, StorageError, SupersededError
from ...terminal import duration
from ...waits import waiting
from .base import Storage

T = TypeVar("T")

PATIENCE = 180.0
"""Seconds for which a request is tried again, from its first failure."""
_FIRST_PATIENCE = 3.0  # until the server has answered once: a wrong address should fail soon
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


def _status(error: Exception) -> int | None:
    """The HTTP status of the server's reply; None if there was none."""
    return int(match[1]) if (match := re.search(r"status code: (\d{3})", str(error))) else None


def _may_pass(error: Exception) -> bool:
    """A broken connection, or a server that is busy or in trouble; not a refusal."""
    if (status := _status(error)) is None:
        return isinstance(error, GenericError) and "redirect" not in str(error).lower()
    return (status >= 500 and status != 501) or status in (408, 429) or "RequestTimeout" in str(error)


class S3(Storage):
    def __init__(self, url: str, patient: bool) -> None:
        super().__init__(url.rstrip("/"))
        bucket, _, self._typed = self.url.removeprefix("s3://").partition("/")
        if not re.fullmatch(r"[\w.-]+", bucket):
            raise InputError(f"cannot use {self.url}: {bucket!r} is not the name of a bucket")
        if self._typed and re.search(r"//|/\.\.?/|[\x00-\x1f\x7f]", f"/{self._typed.removeprefix('/')}/"):
            raise InputError(f"cannot use {self.url}: no part of its prefix may be empty, . or .., or unprintable")
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        options: Any = {"timeout": "300s", "read_timeout": "60s"}
        options |= {"allow_http": True} if endpoint.startswith("http://") else {}
        self._answered = patient
        try:
            # Its own retries stop after a count, and leave out writes whose connection broke.
            self._store = S3Store(bucket, client_options=options, retry_config={"max_retries": 0})
        except (BaseError, ValueError) as error:
            raise InputError(f"cannot use {self.url}: {_scrubbed(error)}") from None

    def _do(self, action: str, operation: Callable[[], T]) -> T:
        """Each operation must be harmless to repeat, since one that failed may have reached the server."""
        began, pause = None, 0.1
        with waiting(f"the server of {self.url}") as wait:
            while True:
                try:
                    result = operation()
                except (BaseError, OSError) as error:
                    self._answered |= _status(error) is not None
                    began = began or time.monotonic()
                    left = began + (PATIENCE if self._answered else _FIRST_PATIENCE) - time.monotonic()
                    if not _may_pass(error) or left <= 0:
                        tried = f", for {duration(time.monotonic() - began)}" * _may_pass(error)
                        raise StorageError(f"cannot {action} {self.url}{tried}: {_scrubbed(error)}") from None
                    trouble = f"answers {_status(error)}" if _status(error) else "cannot be reached"
                    wait.what = f"the server of {self.url}, which {trouble}"
                    time.sleep(min(left, pause * random.uniform(0.5, 1)))
                    pause = min(2 * pause, 10)
                else:
                    self._answered = True
                    return result

    def _get(self, path: str) -> bytes | None:
        with contextlib.suppress(*_MISSING):
            return bytes(obstore.get(self._store, path).bytes())
        return None

    def _names(self, folder: str) -> list[str]:
        found = obstore.list_with_delimiter(self._store, folder or None)
        paths = {path.rstrip("/") for path in (*found["common_prefixes"], *(item["path"] for item in found["objects"]))}
        # The AWS console makes a folder as an empty object of the folder's own name.
        return sorted(path.rpartition("/")[2] for path in paths - {folder})

    @functools.cached_property
    def _prefix(self) -> str:
        """As typed, as for `aws s3`. Format 1 read it as part of a URL: a store made under this address stays found."""
        typed = self._typed.removeprefix("/")

        def made_here(prefix: str) -> bool:
            runs = f"{prefix}/runs".lstrip("/")
            for name in self._names(runs):
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    if json.loads(self._get(f"{runs}/{name}") or b"")["store"] == self.url:
                        return True
            return False

        if (as_url := unquote(typed.partition("#")[0]).strip("/")) != typed:
            with contextlib.suppress(ValueError):
                if self._do("read", lambda: not self._names(typed) and made_here(as_url)):
                    return as_url
        return typed

    def _path(self, key: str) -> str:
        return f"{self._prefix}/{key}".strip("/")

    def get(self, key: str) -> bytes | None:
        return self._do("read", functools.partial(self._get, self._path(key)))

    def names(self, folder: str) -> list[str]:
        return self._do("read", functools.partial(self._names, self._path(folder)))

    def _persist(self, key: str, attempt: Callable[[], T | None]) -> T:
        """Repeat a conditional write that met another: its own earlier try, perhaps."""
        for tries in range(10):
            if (result := self._do("write to", attempt)) is not None:
                return result
            time.sleep(0.05 * tries)
        raise StorageError(f"cannot write to {self.url}: the server refuses every conditional write of {key}")

    def mark(self, marker: str, token: str) -> bool:
        path = self._path(marker)

        def attempt() -> bool | None:
            with contextlib.suppress(AlreadyExistsError, PreconditionError):
                obstore.put(self._store, path, token.encode(), mode="create", use_multipart=False)
                return True
            return None if (found := self._get(path)) is None else found == token.encode()

        return self._persist(marker, attempt)

    def _version(self, path: str) -> str | None:
        with contextlib.suppress(*_MISSING):
            return obstore.head(self._store, path)["e_tag"]
        return None

    def put(self, key: str, data: bytes, marker: str) -> None:
        path = self._path(key)

        def attempt() -> bool | None:
            # Note the version, check the claim, then write only over that version: if a successor has written
            # meanwhile, the server refuses.
            version = self._version(path)
            if self._get(self._path(marker)) != self.tokens[marker].encode():
                raise SupersededError(f"another writer has taken over {marker.rpartition('/')[0]}")
            mode: Any = "create" if version is None else {"e_tag": version}
            with contextlib.suppress(AlreadyExistsError, PreconditionError):
                obstore.put(self._store, path, data, mode=mode, use_multipart=False)
                return True
            return None

        self._persist(key, attempt)

    def delete(self, key: str) -> None:
        path = self._path(key)

        def remove() -> None:
            with contextlib.suppress(*_MISSING):
                obstore.delete(self._store, path)

        self._do("write to", remove)

    def prune(self, folder: str) -> None:
        """A bucket has no folders."""
