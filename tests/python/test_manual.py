"""Every command and experiment file in the manual, page by page in one folder. It needs Slurm.

A block in `sh` is run. One in `toml` or `python` that begins with `# NAME` is saved as NAME.
One in `console` must be in the output of the commands before it.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

from support import BINARY, ROOT, InScratch, blocks

# Stands in for the `qsub` of PBS and SGE: runs the script on its input once for each index.
QSUB = """#!/bin/bash
script=$(cat) range=${*: -1}
for index in $(seq "${range%-*}" "${range#*-}"); do
    PBS_O_WORKDIR=$PWD PBS_ARRAY_INDEX=$index SGE_TASK_ID=$index sh -c "$script" || exit
done
switchlab merge results/study
"""
# python/tests has the tests of the installed wheel.
OF_THE_WHEEL = "pip install"
# These would run this very test, or take minutes, so `.ci/run` itself must hold them.
RUN_BY_CI = ("cargo test", "cargo install", "scripts/with-slurm")


def pages():
    """In the order of the README's table, since later pages use the files of earlier ones."""
    table = (ROOT / "README.md").read_text().split("## Manual")[1]
    return [ROOT / "README.md", *(ROOT / page for page in re.findall(r"docs/[\w-]+\.md", table))]


class Manual(InScratch):
    def shell(self, script):
        lines = [line.split("  #")[0].rstrip() for line in script.splitlines()]
        for line in lines:
            if line.startswith(RUN_BY_CI):
                self.assertIn(line, (ROOT / ".ci/run").read_text())
        script = "\n".join(
            line for line in lines if not line.startswith((*RUN_BY_CI, OF_THE_WHEEL))
        )
        command = [
            "bash",
            "-eo",
            "pipefail",
            "-c",
            script.replace("cargo run --release --", "switchlab"),
        ]
        environment = os.environ | {"PATH": f"{self.folder}/bin:{os.environ['PATH']}"}
        result = subprocess.run(
            command, env=environment, capture_output=True, text=True, check=False
        )
        self.assertEqual(result.returncode, 0, script + result.stdout + result.stderr)
        return result.stdout + result.stderr

    def test_the_commands_run_and_print_what_is_shown(self):
        Path("experiments").symlink_to(ROOT / "experiments")
        Path("bin").mkdir()
        Path("bin/switchlab").symlink_to(BINARY)
        Path("bin/qsub").write_text(QSUB)
        Path("bin/qsub").chmod(0o755)
        for page in pages():
            output, unused = "", set()
            for language, text in blocks(page):
                name = re.match(r"# (\S+\.\w+)\n", text)
                with self.subTest(page=page.name, block=text):
                    if language == "sh":
                        if page.name == "cluster.md":
                            shutil.rmtree("results/study", ignore_errors=True)
                        output = self.shell(text)
                        unused -= set(re.findall(r"switchlab run (\S+)", text))
                    elif language == "console":
                        lines = [line.rstrip() for line in output.splitlines()]
                        for line in text.splitlines():
                            self.assertIn(line, lines)
                    elif name:
                        Path(name[1]).write_text(text)
                        unused |= {name[1]} if language == "toml" else set()
                    else:
                        self.assertNotEqual(language, "toml")
                        self.assertNotRegex(text, r"(?m)^(switchlab|cargo) ")
            self.assertEqual(unused, set(), page)

    def test_the_readme_lists_every_page(self):
        self.assertEqual(set(pages()[1:]), set(ROOT.glob("docs/*.md")))

    def test_every_link_and_experiment_that_is_named_exists(self):
        files = {file.name for file in ROOT.glob("experiments/**/*.toml")}
        for page in pages():
            text = page.read_text()
            for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
                target = page.parent / path if path else page
                self.assertTrue(target.exists(), (page, path))
                if anchor:
                    headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                    anchors = [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
                    self.assertIn(anchor, anchors, page)
            self.assertLessEqual(set(re.findall(r"experiments/([\w-]+\.toml)", text)), files, page)
