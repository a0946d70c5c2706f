import os
import sys

if sys.path and sys.path[0] == os.getcwd() and not sys.flags.safe_path:
    del sys.path[0]  # `python -m` put it there, and a script of the user's may be named like any module

from .cli import main

main()
