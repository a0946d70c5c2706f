"""The entry point of the `ffecmc` command."""

import io
import sys

from .commands.app import app
from .errors import SweepError
from .terminal import say


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # batch systems often have no UTF-8
    try:
        app(prog_name="ffecmc")
    except SweepError as error:
        sys.stdout.flush()
        say(f"ffecmc: {error}")
        sys.exit(error.exit_status)
