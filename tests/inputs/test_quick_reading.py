"""A block that is read after others of its shape comes to just what it does alone."""

import random

import pytest

from decoysweep import InputError
from decoysweep.inputs.counts import moulds, open_log, recent
from decoysweep.lab.block.given_settings import settings_and_reading
from drawn_logs import as_long, drawn
from helpers import protocol_of
from lab_shapes import BB84, CHANCES, LEVELS

PASSIVE = protocol_of(protocol="bb84-passive", z_probability=0.9)
WIDE = drawn(1, [20]).assign(time_s=10, leak=290_000, kelvin=290)
LONG = as_long(drawn(1, [20]))
CELLS = [
    0,
    1,
    7,
    5000,
    10**9 + 1,
    10**12,
    10**19,
    -1,
    0.5,
    None,
    "",
    "x",
    "1,234",
    "sampled",
    "#1",
    "٣",
]


def outcome(rows, reading, protocol):
    try:
        return [
            (x.name, x.time, x.notes, x.ignored, x.rows, x.distance_km, x.table(protocol))
            for x in open_log(rows, reading)
        ]
    except InputError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options", "protocol"),
    [
        (WIDE, LEVELS | CHANCES, BB84),
        (WIDE.drop(columns="N"), LEVELS | CHANCES | {"pulses": 1e9}, BB84),
        (LONG.assign(leak=290_000, distance_km=5), CHANCES, BB84),
        (LONG.assign(opened=LONG["detections"]), {}, BB84),
        (LONG.assign(multi_clicks=3)[::-1], CHANCES, PASSIVE),
    ],
)
def test_the_quick_way_agrees_with_the_long_one(table, options, protocol, monkeypatch):
    reading, generator = settings_and_reading(options, 0.999, True)[1], random.Random(1)
    casts, keep = [], moulds.keep
    monkeypatch.setattr(moulds, "keep", lambda *given: casts.append(keep(*given)))
    quick = 0
    for _ in range(70):
        first, rows = table.to_dict("records"), table.to_dict("records")
        row, title = generator.choice(rows), generator.choice(list(table.columns))
        is_count = isinstance(row[title], int) and generator.random() < 0.5
        row[title] = row[title] + 1 if is_count else generator.choice(CELLS)
        moulds._kept.clear()
        recent._kept.clear()
        alone = outcome(rows, reading, protocol)
        assert isinstance(outcome(first, reading, protocol), list)
        casts.clear()
        assert outcome(rows, reading, protocol) == alone
        quick += not casts and isinstance(alone, list)
    assert quick > 10
