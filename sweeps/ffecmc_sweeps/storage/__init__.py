"""Where bytes are kept: a folder, or an S3 bucket."""

import os

from ..errors import InputError
from .base import Claim, Storage
from .disk import Disk

__all__ = ["Claim", "Disk", "Storage", "open_storage"]


def open_storage(place: str | os.PathLike[str]) -> Storage:
    """Nothing is read or written yet."""
    text = os.fspath(place)
    scheme, found, rest = text.partition("://")
    if not text:
        raise InputError("the store's path is empty")
    if not found or scheme == "file":
        return Disk(rest if found else text)
    if scheme != "s3":
        raise InputError(f"a store is a folder or an s3:// address; {scheme}:// is not supported")
    if "@" in rest or "?" in rest:  # the address is stored and printed, so it is not repeated here
        raise InputError("an s3:// address must hold no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
    try:
        from .s3 import S3
    except ImportError:
        raise InputError("s3:// stores need obstore: install ffecmc with its [s3] extra") from None
    return S3(text)
