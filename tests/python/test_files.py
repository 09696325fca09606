"""Workbooks and Parquet files, as pandas writes them."""

import random
import subprocess
from pathlib import Path

import pandas as pd
from support import BINARY, ROOT, InScratch

OPTIONS = ["--states", "1", "--method", "dem", "--transform", "percent-return"]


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

    def test_a_damaged_file_is_read_or_refused_by_name(self):
        self.prices.to_excel("sound.xlsx")
        self.prices.to_parquet("sound.parquet")
        generator = random.Random(1)
        for turn in range(60):
            content = bytearray(Path(["sound.xlsx", "sound.parquet"][turn % 2]).read_bytes())
            content[generator.randrange(len(content))] = generator.randrange(256)
            Path("damaged").write_bytes(content)
            command = [str(BINARY), "fit", "damaged", *OPTIONS, "--out", str(turn)]
            result = subprocess.run(command, capture_output=True, text=True, check=False)
            self.assertRegex(
                f"{result.returncode} {result.stderr}", r"(?s)^0|^2 .*error: .*damaged"
            )
