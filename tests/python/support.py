"""Running the binary that SWITCHLAB names, and reading the manual's code."""

import contextlib
import fcntl
import os
import pty
import re
import struct
import subprocess
import tempfile
import termios
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("SWITCHLAB", ROOT / "target/release/switchlab")).resolve()


def blocks(page):
    """Each fenced block of a page, as its language and its text."""
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)


class InScratch(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)

    def switchlab(self, *arguments):
        command = [BINARY, *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result.stdout

    def in_terminal(self, *arguments):
        """The lines that a command leaves on a terminal of 80 columns."""
        ours, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
        command = [BINARY, *map(str, arguments)]
        shown = b""
        with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
            os.close(theirs)
            # Linux ends a terminal's output with an error.
            with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
                while more := screen.read(4096):
                    shown += more
        text = re.sub(r"\x1b\[\d*\w", "", shown.decode()).replace("\r\n", "\n")
        self.assertEqual(process.returncode, 0, text)
        return [line.rpartition("\r")[2] for line in text.split("\n")[:-1]]
