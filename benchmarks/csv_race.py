"""Opens and reads CSV files of a million rows, against pandas: python -m benchmarks.csv_race

Each side takes the threads that it takes by default.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import streamcov as sc

from .race import Race, agree, run

ROWS = 1_000_000


def csv(folder, channels, dated=False, **dialect):
    path, table = (
        Path(folder, "a.csv"),
        pd.DataFrame(np.random.default_rng(0).standard_normal((ROWS, channels))),
    )
    table.index = pd.date_range("2024", periods=ROWS, freq="s")
    table.add_prefix("ch").to_csv(path, index=dated, float_format="%.6f", **dialect)
    return Race(
        f"open and read a CSV, {ROWS:,} × {channels}"
        + ", dated" * dated
        + ", decimal commas" * bool(dialect),
        "pandas.read_csv",
        lambda: list(sc.open_recording(path).blocks(1 << 16)),
        lambda: pd.read_csv(path, **dialect).iloc[:, int(dated) :].to_numpy(),
        (ROWS, ROWS),
        lambda blocks, table: agree(np.concatenate(blocks), table),
    )


def main(rounds=15):
    cases = [
        (4, False, {}),
        (4, True, {}),
        (4, False, {"sep": ";", "decimal": ","}),
        (8, False, {}),
        (16, False, {}),
    ]
    for channels, dated, dialect in cases:
        with tempfile.TemporaryDirectory() as folder:
            r = run(csv(folder, channels, dated, **dialect), rounds)
        ratios = f"{r.ratio:.3g}× | {r.quartiles[0]:.3g} to {r.quartiles[1]:.3g}"
        print(f"| {r.work} | {r.against} | {r.ours:.3g} | {r.peer:.3g} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
