"""Workbooks, archives and binary tables, as pandas writes them."""

import random
import resource
import subprocess
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from support import BINARY, ROOT, InScratch

OPTIONS = ["--states", "1", "--method", "dem", "--transform", "percent-return"]
ZSTD = pa.ipc.IpcWriteOptions(compression="zstd")


class Files(InScratch):
    def setUp(self):
        super().setUp()
        wti = ROOT / "experiments/data/wti.csv"
        self.prices = pd.read_csv(wti, na_values=".", parse_dates=["Date"], nrows=200)
        self.prices.to_csv("clean.csv", index=False)

    def assert_like_the_csv(self, *files):
        for file in ("clean.csv", *files):
            self.switchlab("fit", file, *OPTIONS, "--out", f"{file}.out")
            for table in ("estimates", "states"):
                ours, clean = (Path(f"{f}.out/{table}.parquet") for f in (file, "clean.csv"))
                self.assertEqual(ours.read_bytes(), clean.read_bytes(), file)

    def test_a_workbook_gives_the_results_of_the_csv(self):
        self.prices.to_excel("plain.xlsx")
        with pd.ExcelWriter("busy.xlsx") as book:
            pd.DataFrame({"Notes": ["From FRED", 2019]}).to_excel(book, sheet_name="About")
            self.prices[::-1].to_excel(book, sheet_name="Oil", startrow=3, startcol=1, index=False)
            book.sheets["Oil"]["A1"] = "Crude oil, dollars per barrel"
        self.assert_like_the_csv("plain.xlsx", "busy.xlsx")

    def test_parquet_gives_the_results_of_the_csv(self):
        self.prices.set_index("Date").to_parquet("indexed.parquet")
        self.prices.astype({"Date": "datetime64[ns]"}).dropna().to_parquet("nano.parquet")
        self.prices.to_parquet("gzip.parquet", compression="gzip")
        narrow = self.prices.assign(Date=self.prices.Date.dt.date).astype({"DCOILWTICO": "float32"})
        narrow.to_parquet("narrow.parquet", compression=None)
        self.assert_like_the_csv(
            "indexed.parquet", "nano.parquet", "gzip.parquet", "narrow.parquet"
        )

    def test_every_container_gives_the_results_of_the_csv(self):
        files = ["p.csv.gz", "p.zip"]
        for file in files:
            self.prices.to_csv(file, index=False)
        for codec in ("zstd", "lz4", "brotli"):
            files.append(f"{codec}.parquet")
            self.prices.to_parquet(files[-1], compression=codec)
        for codec in ("zstd", "lz4", "uncompressed"):
            files.append(f"{codec}.feather")
            labelled = self.prices.assign(unit=pd.Categorical(["USD"] * len(self.prices)))
            labelled.to_feather(files[-1], compression=codec)
        for version, kind in [(114, "td"), (117, "tc"), (118, "td"), (119, "td")]:
            files.append(f"{version}.dta")
            self.prices.to_stata(files[-1], version=version, convert_dates={"Date": kind})
        self.assert_like_the_csv(*files)

    def dry_run(self, file, *options):
        return self.switchlab("fit", file, "--dry-run", "--transform", "none", *options)

    def test_periods_and_zones_have_the_dates_that_pandas_shows(self):
        values = {"y": self.prices.DCOILWTICO.dropna().to_numpy()[:40]}
        periods = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D"]
        indices = [pd.period_range("1965-03-04", periods=40, freq=own) for own in periods]
        zones = ["Asia/Tokyo", "America/New_York", "+05:30"]
        indices += [pd.date_range("2020-02-20", periods=40, tz=zone) for zone in zones]
        for index in indices:
            starts = index.start_time if isinstance(index, pd.PeriodIndex) else index
            span = f"from {starts[0].date()} to {starts[-1].date()};"
            pd.DataFrame(values, index).to_parquet("p")
            self.assertIn(span, self.dry_run("p"))
            pd.DataFrame(values, index).to_feather("f")
            self.assertIn(span, self.dry_run("f"))

    def test_stata_periods_are_dates_and_its_labels_name_series(self):
        values = self.prices.DCOILWTICO.dropna().to_numpy()[:60]
        for kind, frequency in [("tm", "MS"), ("tq", "QS"), ("th", "6MS")]:
            dates = pd.date_range("1958-01-01", periods=20, freq=frequency)
            table = {"t": dates.repeat(3), "geo": pd.Categorical(list("ABC") * 20), "y": values}
            pd.DataFrame(table).to_stata("p.dta", convert_dates={"t": kind}, write_index=False)
            span = f"from 1958-01-01 to {dates[-1].date()}; columns A, B, C;"
            self.assertIn(span, self.dry_run("p.dta"))

    def workbook(self, *above):
        book = openpyxl.Workbook()
        for row in [*above, *self.prices.dropna().itertuples(index=False)]:
            book.active.append(list(row))
        return book

    def test_a_hidden_sheet_is_read_only_by_name(self):
        book = self.workbook(["Date", "DCOILWTICO"])
        hidden = book.create_sheet("Old", 0)
        hidden.sheet_state = "hidden"
        for t in range(500):
            hidden.append([t * t % 17, t * t % 19])
        book.save("hidden.xlsx")
        self.assert_like_the_csv("hidden.xlsx")
        self.assertIn("500 rows", self.dry_run("hidden.xlsx", "--set", "data.sheet=Old"))

    def test_formulas_without_saved_values_get_a_warning(self):
        book = self.workbook(["Date", "DCOILWTICO"])
        book.active["B7"] = "=B6*2"
        book.save("formula.xlsx")
        self.assertIn("warning: the formula in cell B7 has no", self.dry_run("formula.xlsx"))

    def test_the_last_of_several_header_rows_names_the_series(self):
        for above in (["Date", "Crude oil"], ["Series", "Crude oil"], [None, "Energy"]):
            self.workbook(above, [None, "DCOILWTICO"]).save("stacked.xlsx")
            self.assertIn("columns DCOILWTICO;", self.dry_run("stacked.xlsx"))

    def in_little_memory(self, file):
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))

        command = [BINARY, "fit", file, "--dry-run"]
        return subprocess.run(
            command, capture_output=True, text=True, check=False, preexec_fn=limit
        )

    def test_a_stray_cell_costs_no_memory_and_a_bomb_is_refused(self):
        book = self.workbook(["Date", "DCOILWTICO"])
        book.active["XFD5000"] = 1
        book.save("stray.xlsx")
        self.assertIn("left out cell XFD5000", self.in_little_memory("stray.xlsx").stdout)
        zeros = pa.table({"y": pa.repeat(0.0, 40_000_000)})
        pq.write_table(zeros, "bomb.parquet")
        with pa.ipc.new_file("bomb.feather", zeros.schema, options=ZSTD) as writer:
            writer.write(zeros)
        for file in ("bomb.parquet", "bomb.feather"):
            self.assertIn("it would expand to more than", self.in_little_memory(file).stderr)

    def test_a_damaged_file_is_read_or_refused_by_name(self):
        self.prices.to_excel("sound.xlsx")
        self.prices.to_parquet("sound.parquet")
        self.prices.to_feather("sound.feather")
        self.prices.to_stata("sound.dta", version=118)
        self.prices.to_csv("sound.zip")
        files = sorted(Path().glob("sound.*"))
        generator = random.Random(1)
        for turn in range(150):
            content = bytearray(files[turn % len(files)].read_bytes())
            content[generator.randrange(len(content))] = generator.randrange(256)
            Path("damaged").write_bytes(content)
            command = [str(BINARY), "fit", "damaged", *OPTIONS, "--out", str(turn)]
            result = subprocess.run(command, capture_output=True, text=True, check=False)
            self.assertRegex(
                f"{result.returncode} {result.stderr}", r"(?s)^0|^2 .*error: .*damaged"
            )
