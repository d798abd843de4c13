"""The time that `characterise` takes on long traces, beside that of pandas reading the file."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

import decoysweep


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1e6 pulses in place of 1e7")
    pulses, rng = 10**6 if parser.parse_args().quick else 10**7, np.random.default_rng(1)
    levels = rng.choice([0.5, 0.1, 0.002], pulses, p=[0.7, 0.2, 0.1])
    traces = {
        "phases": {"phase_difference": np.diff(rng.normal(0, 2.5, pulses + 1))},
        "intensities": {"level": levels, "energy": levels * rng.normal(1, 0.01, pulses)},
    }
    formats = {
        "csv": (csv.write_csv, pd.read_csv),
        "parquet": (parquet.write_table, pd.read_parquet),
    }
    decoysweep.characterise(traces["phases"]["phase_difference"][:1000])  # loads the modules
    with tempfile.TemporaryDirectory() as folder:
        for kind, columns in traces.items():
            for suffix, (write, read) in formats.items():
                write(pa.table(columns), path := Path(folder) / f"{kind}.{suffix}")
                started = time.process_time()
                read(path)
                reading = time.process_time() - started
                decoysweep.characterise(path)
                whole = time.process_time() - started - reading
                print(f"{path.name}: {whole:.1f} s of CPU, {whole / reading:.1f} × pandas' reading")


if __name__ == "__main__":
    main()
