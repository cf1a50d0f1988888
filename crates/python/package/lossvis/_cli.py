"""The `lossvis` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would hold Ctrl-C back until the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(os.path.abspath(sys.argv[0]), sys.argv[1:])
