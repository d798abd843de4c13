"""One simulated block in the shapes that labs keep, and the table that each must come to."""

import pandas as pd

from decoysweep.inputs.counts import open_log
from decoysweep.lab.block.given_settings import settings_and_reading
from helpers import DATA, protocol_of

TABLES = DATA / "lab-tables"
REFERENCE = (TABLES / "reference.csv").read_text()
FRAME = pd.read_csv(TABLES / "reference.csv")
WIDE = (TABLES / "wide-log.csv").read_text()
LEVELS = {"levels": "mu=0.5,nu=0.1,vac=0"}
CHANCES = {"decoy_probabilities": [0.1, 0.2], "z_probability": 0.9}
BB84 = protocol_of(protocol="bb84", z_probability=0.9)
CONTROL = [
    (0.0, [90_000_000, 10_000_000], [8, 8, 0, 0]),
    (0.1, [180_000_000, 20_000_000], [160_366, 1634, 1979, 21]),
    (0.5, [630_000_000, 70_000_000], [2_799_600, 28_400, 34_549, 351]),
]


def log_of(source, **keywords):
    return open_log(source, settings_and_reading(keywords, 0.999, True)[1])


def numbers(file, protocol=BB84):
    return sorted(
        (x.intensity, list(x.sent.values()), [tally.count for tally in x.tallies])
        for x in file.table(protocol).levels
    )


def wide_row(title, **more):
    """The block as one row. `title` makes a title from a kind, a basis and a level."""
    names = {0.5: "signal", 0.1: "decoy", 0.0: "vacuum"}
    cells = {
        title(kind, row.basis, names[row.intensity]): getattr(row, kind)
        for row in FRAME.itertuples()
        for kind in ("sent", "detections", "errors")
    }
    return pd.DataFrame([cells | more])
