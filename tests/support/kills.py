"""All that a kill could leave of a store."""

import os
import shutil

from stores import contents

from ffecmc_sweeps.running.replica import Replica
from ffecmc_sweeps.store import lease

CHANGES = ("mkdir", "fsync", "replace", "rename", "unlink", "rmdir")


def kills(live, work, monkeypatch):
    """Work with a commit at every step. Then give the store as it was before each call that changes the disk."""
    monkeypatch.setattr(lease, "_BEAT", 1e6)  # so that no file changes while the store is copied
    monkeypatch.setattr(lease, "_SILENCE", 0)  # each copy names a driver that lives, and would be listened for
    states, step, killed = {}, Replica.step, live.with_name("killed")

    def watched(call):
        def wrapper(*args, **kwargs):
            folders = tuple(sorted(str(path.relative_to(live)) for path in live.glob("**/")))
            states.setdefault((folders, tuple(sorted(contents(live).items()))), None)
            return call(*args, **kwargs)

        return wrapper

    with monkeypatch.context() as patch:
        patch.setattr(Replica, "step", lambda self: (step(self), self.commit()))
        for name in CHANGES:
            patch.setattr(os, name, watched(getattr(os, name)))
        work()
    assert len(states) > 5
    print(len(states), "distinct states")
    for folders, files in states:
        for folder in folders:
            (killed / folder).mkdir(parents=True)
        for name, data in files:  # a draft may have been cut short
            (killed / name).write_bytes(data[: len(data) // 2] if "draft" in name else data)
        yield killed
        shutil.rmtree(killed)
