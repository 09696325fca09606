"""Running the binary that SWITCHLAB names, and reading the manual's code."""

import os
import re
import subprocess
import tempfile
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
