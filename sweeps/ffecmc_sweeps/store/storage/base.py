"""The few operations that a store needs, with the guarantees that the commit protocol rests on.

Zarr's own stores give neither: they do not sync, and they let a replaced writer overwrite its successor.
"""

import secrets
from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...errors import SupersededError

MARKER = "writer-"
REMOVED = "old-"
"""Begins the name of a marker that is being cleared away."""


class Storage(ABC):
    def __init__(self, url: str) -> None:
        self.url = url
        """Absolute, and free of credentials."""
        self.tokens: dict[str, str] = {}
        """In each marker that was won here. A latecomer may make a removed marker again, but not its token."""

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """None if there is no such key."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """The keys and folders directly in a folder, sorted."""

    @abstractmethod
    def mark(self, marker: str, token: str) -> bool:
        """Make a writer's marker. Of those who try the same one, exactly one gets True."""

    @abstractmethod
    def put(self, key: str, data: bytes, marker: str) -> None:
        """Replace a key whole and durably, or raise SupersededError if `marker` is gone.

        A call that was overtaken by the marker's removal must never undo a later writer's `put`.
        """

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove a key or a marker, if it is there."""

    @abstractmethod
    def prune(self, folder: str) -> None:
        """Remove a folder if it is empty."""

    def claim(self, folder: str, epoch: str) -> "Claim":
        """Become the one writer of what `folder` guards, and disable all writers of earlier epochs."""
        own, token = MARKER + epoch, secrets.token_hex(16)
        won = self.mark(f"{folder}/{own}", token)
        others = [name for name in self.names(folder) if name.startswith(MARKER) and name != own]
        if not won or any(name > own for name in others):
            if won:
                self.delete(f"{folder}/{own}")
            raise SupersededError(f"another writer has taken over {folder}")
        for name in others:
            self.delete(f"{folder}/{name}")
        self.tokens[f"{folder}/{own}"] = token
        return Claim(self, f"{folder}/{own}")


@dataclass(frozen=True)
class Claim:
    """The right to write, until a later epoch claims the same folder."""

    storage: Storage
    marker: str

    def put(self, key: str, data: bytes) -> None:
        self.storage.put(key, data, self.marker)
