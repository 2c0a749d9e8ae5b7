"""The `parasyn` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit code."""
    # Python's own handler would not run before the command returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["parasyn", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
