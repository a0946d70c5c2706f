"""Where bytes are kept: a folder, or an S3 bucket."""

import os
from urllib.parse import unquote

from ...errors import InputError
from .base import Claim, Storage
from .disk import Disk

__all__ = ["Claim", "Disk", "Storage", "local_path", "open_storage"]


def local_path(place: str | os.PathLike[str]) -> str | None:
    """The path that a place names, as such or as a file:// address; None for any other address."""
    scheme, found, rest = os.fspath(place).partition("://")
    if not found:
        return scheme
    if scheme != "file":
        return None
    path = unquote(rest.removeprefix("localhost") if rest.startswith("localhost/") else rest, errors="surrogateescape")
    # Format 1 did not decode the address: a store made under it stays found.
    return rest if os.path.exists(f"{rest}/ffecmc.json") and not os.path.exists(f"{path}/ffecmc.json") else path


def open_storage(place: str | os.PathLike[str], patient: bool = False) -> Storage:
    """Nothing is written yet. With `patient`, the address is known to be right, and a silent server is waited for."""
    text = os.fspath(place)
    scheme, _, rest = text.partition("://")
    if (path := local_path(text)) is not None:
        if not path or "\0" in path:
            raise InputError(f"the store's path {'holds a null character' if path else 'is empty'}")
        return Disk(path)
    if scheme != "s3":
        raise InputError(f"a store is a folder or an s3:// address; {scheme}:// is not supported")
    if "@" in rest or "?" in rest:  # the address is stored and printed, so it is not repeated here
        raise InputError(
            "an s3:// address must hold no credentials, and so no @ or ?; "
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    try:
        from .s3 import S3
    except ImportError:
        raise InputError("s3:// stores need obstore: install ffecmc with its [s3] extra") from None
    return S3(text, patient)
