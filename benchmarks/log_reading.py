"""The time and memory that reading a log takes, against the csv module's time on the same file."""

import csv
import tempfile
import time
import tracemalloc
from pathlib import Path

from decoysweep.inputs.counts import open_log
from decoysweep.lab.block.given_settings import settings_and_reading

OPTIONS = {"levels": "mu=0.5,nu=0.1,vac=0", "decoy_probabilities": [0.1, 0.2], "z_probability": 0.9}
TITLES = [f"{x}_{basis}_{level}" for level in ("mu", "nu", "vac") for basis in "ZX" for x in "nm"]
COUNTS = "2828000,28400,34900,351,162000,1634,2000,21,16,8,0,0"


def main() -> None:
    reading = settings_and_reading(OPTIONS, 0.999999, is_finite=True)[1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for blocks in (1_000, 100_000):
            rows = (f"{n},1000000000,{COUNTS}\n" for n in range(blocks))
            path.write_text(f"time_s,N,{','.join(TITLES)}\n" + "".join(rows))
            start = time.process_time()
            with path.open() as file:
                list(csv.reader(file))
            middle = time.process_time()
            open_log(path, reading)
            seconds = time.process_time() - middle
            tracemalloc.start()
            open_log(path, reading)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            ratio = seconds / (middle - start)
            print(f"{blocks:,} wide rows: {seconds:.2f} s ({ratio:.1f} × csv), {peak:.0f} MiB")


if __name__ == "__main__":
    main()
