"""Checksums, and small JSON documents that carry their own."""

import json
from typing import Any

import google_crc32c

from ..errors import DamagedError
from .storage import Storage


def crc(data: bytes, so_far: int = 0) -> int:
    """CRC-32C, continuing from that of earlier bytes."""
    return int(google_crc32c.extend(so_far, data))


def seal(content: dict[str, Any]) -> bytes:
    """The document with a key `crc32c`: the checksum of its compact, sorted JSON without that key."""

    def compact(document: dict[str, Any]) -> bytes:
        return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()

    return compact(content | {"crc32c": crc(compact(content))})


def unseal(data: bytes, key: str) -> dict[str, Any]:
    try:
        content = {name: value for name, value in json.loads(data).items() if name != "crc32c"}
        if seal(content) == data:
            return content
    except (ValueError, AttributeError):
        pass
    raise DamagedError(f"{key} does not match its checksum")


def get_checked(storage: Storage, key: str, checksum: int) -> bytes:
    """A file whose checksum another document holds."""
    if (data := storage.get(key)) is None:
        raise DamagedError(f"{key} is missing")
    if crc(data) != checksum:
        raise DamagedError(f"{key} does not match its checksum")
    return data
