"""Errors that network file systems give for a moment, or for operations that they lack."""

import errno
import itertools
import os
import shutil
import subprocess
from pathlib import Path

from support import BINARY, InScratch

STUDY = """
replications = 2
model = { family = "diffusion", states = 1 }
simulate = { observations = 4, command = ["sh", "generate.sh"] }
methods.dmcmc = { chains = 1, draws = 20, warmup = 0, keep_draws = true }
"""
GENERATOR = """while read -r request; do echo '{"data": [0.5, 1, -2, 0.25]}'; done"""
COMPARED = ["fits.parquet", "estimates.parquet", "draws/base/dmcmc/2.parquet", "manifest.json"]


class FaultyDisk(InScratch):
    def setUp(self):
        super().setUp()
        source = Path(__file__).with_name("faulty_disk.c")
        subprocess.run(["gcc", "-shared", "-fPIC", source, "-o", "faults.so", "-ldl"], check=True)
        Path("study.toml").write_text(STUDY)
        Path("generate.sh").write_text(GENERATOR)
        self.switchlab("run", "study.toml", "--out", "clean")

    def run_with_fault(self, arguments, error, at, call=None):
        """Tells whether any operation failed. The results must be those of a clean run."""
        fault = {"FAULT_FOLDER": self.folder / "disk", "FAULT_AT": at, "FAULT_ERRNO": error}
        fault |= {"LD_PRELOAD": self.folder / "faults.so"} | ({"FAULT_CALL": call} if call else {})
        result = subprocess.run(
            [BINARY, *arguments, "--out", self.folder / "disk/out"],
            env=os.environ | {name: str(value) for name, value in fault.items()},
            capture_output=True,
            text=True,
            check=False,
        )
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertNotIn("warning", result.stderr)
        for name in COMPARED:
            clean = Path("clean", name).read_bytes()
            self.assertEqual(Path("disk/out", name).read_bytes(), clean, result.stderr)
        shutil.rmtree("disk")
        return "fault in" in result.stderr

    def fail_each_operation_in_turn(self, prepare, arguments):
        for at in itertools.count(1):
            prepare()
            if not self.run_with_fault(arguments, errno.ESTALE, at):
                return self.assertGreater(at, 100)

    def test_a_run_survives_a_stale_handle_in_any_one_operation(self):
        self.fail_each_operation_in_turn(lambda: None, ["run", "study.toml", "--threads", "1"])

    def test_so_does_a_run_that_resumes(self):
        self.switchlab("run", "study.toml", "--out", "half", "--shard", "1/2")
        self.fail_each_operation_in_turn(
            lambda: shutil.copytree("half", "disk/out"), ["run", "study.toml", "--threads", "1"]
        )

    def test_so_does_a_merge(self):
        self.fail_each_operation_in_turn(
            lambda: shutil.copytree("clean", "disk/source"), ["merge", self.folder / "disk/source"]
        )

    def test_a_refused_rename_is_tried_again(self):
        for at in range(1, 6):
            self.assertTrue(self.run_with_fault(["run", "study.toml"], errno.EACCES, at, "rename"))

    def test_a_file_system_may_lack_fsync_or_links(self):
        for call, error in [
            ("fsync", errno.EINVAL),
            ("fsync", errno.EOPNOTSUPP),
            ("fsync", errno.ENOSYS),
            ("link", errno.EPERM),
        ]:
            self.assertTrue(self.run_with_fault(["run", "study.toml"], error, 0, call))
