"""The command `switchlab`."""

import signal
import sys

from . import _core


def main() -> None:
    """Acts on this process's arguments, and exits."""
    # The library handles Ctrl-C itself, and would otherwise call Python's handler as well.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.main(["switchlab", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
