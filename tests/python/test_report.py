"""The page in a browser, and the LaTeX in a compiler. It needs chromium and pdflatex."""

import json
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from support import ROOT, InScratch

NAMES = ["<script>", "=cmd()", "a_b%&", "[1] {\\x} #$~^ 价 é"]


class Report(InScratch):
    def browse(self, page):
        """The page as the browser leaves it, its console's lines, and all that the page fetched."""
        command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"]
        command += ["--user-data-dir=profile", "--enable-logging=stderr", "--log-net-log=net.json"]
        # Nothing can leave the machine, not even the browser's own calls home.
        command += ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
        command += [Path(page).resolve().as_uri()]
        result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
        # The browser's own pages write to the console too.
        lines = [line for line in result.stderr.splitlines() if "source: chrome://" not in line]
        console = [line for line in lines if ":CONSOLE" in line]
        events = [e.get("params", {}) for e in json.loads(Path("net.json").read_text())["events"]]
        # The browser's own requests have no initiator; those of a file have an opaque one.
        fetched = [e["url"] for e in events if e.get("initiator") in ("null", "file://")]
        return result.stdout, console, fetched

    def assert_clean(self, page, titles):
        document, console, fetched = self.browse(page)
        self.assertEqual((console, fetched), ([], []))
        for title in titles:
            self.assertIn(f'<figure aria-label="{title}', document)
        for svg in re.findall("<svg.*?</svg>", Path(page).read_text(), re.DOTALL):
            ElementTree.fromstring(svg)

    def test_the_browser_notices_errors_and_requests(self):
        Path("bad.html").write_text('<script>oops()</script><img src="http://localhost/a.png">')
        _, console, fetched = self.browse("bad.html")
        self.assertIn("oops", console[0])
        self.assertEqual(set(fetched), {"http://localhost/a.png"})

    def test_a_study_opens_without_errors_or_requests(self):
        study = ROOT / "experiments/calibration/dmcmc.toml"
        options = ["--set", "replications=20", "--set", "grid.simulate.observations=[50,100]"]
        self.switchlab("run", study, "--out", "out", "--set", "methods.dem={}", *options)
        self.assert_clean("out/report.html", ["RMSE", "Coverage", "Efficiency", "drift of series1"])

    def test_a_fit_opens_without_errors_or_requests(self):
        self.switchlab("fit", ROOT / "experiments/data/wti.csv", "--states", "1..2", "--out", "out")
        self.assert_clean("out/report.html", ["DCOILWTICO", "Smoothed", "BIC", "Trace of"])

    def test_the_latex_compiles_whatever_the_methods_are_called(self):
        study = (ROOT / "experiments/quickstart.toml").read_text().split("[methods")[0]
        methods = "".join(f"[methods.'{name}']\nalgorithm = 'dem'\n" for name in NAMES)
        Path("odd.toml").write_text(study + methods)
        self.switchlab("run", "odd.toml", "--set", "replications=3", "--out", "out")
        Path("tables.tex").write_text(self.switchlab("report", "out", "--format", "latex"))
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
        result = subprocess.run(command, capture_output=True, errors="replace", check=False)
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertNotIn("Overfull", result.stdout)
