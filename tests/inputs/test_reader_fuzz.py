"""Damaged files give a result or one line of complaint, and never a traceback."""

import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import decoysweep
from decoysdp import Device
from decoysweep import InputError
from decoysweep.inputs.counts import open_log
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.device_file import device_protocol, device_text
from decoysweep.inputs.formats.profile import read_profile
from decoysweep.keyrate.plans.reader import load_plan
from helpers import DATA, open_counts, protocol_of
from lab_shapes import BB84, CHANCES, FRAME, LEVELS, REFERENCE, TABLES, WIDE, log_of
from simulated_lab import as_gains, block, by_basis
from simulated_log import wide_log

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 200))
PIECES = [
    *"\"',;\t\n|#%-+.e0 9:[]{}&*!?ij\\μ٣²\ufeff\x0b\x85",
    *("", "nan", "inf", "1e999", "1e-999", "-0", "9" * 5000, "#N/A", "unopened", "&a [*a]", "X"),
]
VALUES = [None, True, -1, 0, 0.5, 1e308, 10**400, float("nan"), "", "x", [], {}, [[]], [0], {"": 0}]


def damaged(text, generator):
    for _ in range(generator.randint(1, 3)):
        parts = generator.choice([list(text), re.split(r"([,\s])", text), text.splitlines(True)])
        place = generator.randrange(len(parts) or 1)
        piece = generator.choice([generator.choice(PIECES), generator.choice(parts or [""])])
        parts[place : place + generator.randint(0, 1)] = [piece]
        text = "".join(parts)
    return text


def outcomes(read, texts, path):
    found = set()
    for text in texts:
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        try:
            read(path)
            found.add("read")
        except InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 1000, text
            found.add("refused")
    return found


def read_counts(path):
    return open_counts(path).table(protocol_of(protocol="bb84"), unrecorded=True)


def read_device(path):
    return device_protocol(device_text(path), Device()).statistics(0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::decoysweep.common.text.InputWarning")
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_counts, block(1, levels={0.5: 0.7, (0.1, 0.1, 0.2, 0.2): 0.3}).to_csv(index=False)),
        (read_counts, by_basis(block(1)).assign(opened="").to_csv(index=False)),
        (read_counts, as_gains(block(1)).to_csv(index=False)),
        (read_counts, as_gains(block(1)).drop(columns="sent").to_csv(index=False)),
        (read_device, re.sub("#.*\n", "", decoysweep.example("mismatched-bb84-device"))),
        (read_profile, decoysweep.example("simulated-pass")[:200]),
    ],
    ids=["outcomes", "bases", "gains", "exact gains", "device", "profile"],
)
def test_damaged_text(tmp_path, read, text):
    generator = random.Random(1)
    texts = (damaged(text, generator) for _ in range(ROUNDS))
    assert outcomes(read, texts, tmp_path / "file") == {"read", "refused"}


def read_log(path, **options):
    for file in log_of(path, **options):
        assert file.notes and file.time == file.time
        table = file.table(BB84)
        assert all(0 <= x.count <= level.pulses for level in table.levels for x in level.tallies)


BY_DETECTOR = block(1).pivot(index=["intensity", "state"], columns="outcome")["count"]
SHAPES = {
    "wide": (WIDE, LEVELS | CHANCES),
    "wide with chances": (
        WIDE.replace("time_s,", "time_s,p_mu,p_nu,p_Z,").replace("0,10000", "0,.7,.2,.9,10000"),
        LEVELS,
    ),
    "blocks": ((TABLES / "two-blocks.csv").read_text(), {}),
    "transposed": ((TABLES / "transposed.csv").read_text(), {}),
    "named": ((TABLES / "named-levels.csv").read_text(), LEVELS),
    "no sent": ((TABLES / "no-sent.csv").read_text(), CHANCES | {"pulses": 1e9}),
    "sifted": ((TABLES / "sent-after-sifting.csv").read_text(), {"sent_is": "sifted"}),
    "by level": ((TABLES / "sent-per-intensity.csv").read_text(), CHANCES | {"sent_is": "level"}),
    "chances": (FRAME.assign(probability=FRAME["sent"] / 1e9, leak=9).to_csv(index=False), {}),
    "units": (REFERENCE.replace("errors\n", "errors\n-,-,pulses,bits,bits\n"), {}),
    "detectors": (BY_DETECTOR.to_csv(), CHANCES | {"pulses": 1e12}),
    "json": (FRAME.to_json(orient="records", indent=1), {}),
    "json columns": (FRAME.to_json(indent=1), {}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
def test_damaged_shapes(tmp_path, shape):
    (text, options), generator = SHAPES[shape], random.Random(1)
    texts = [text, *(damaged(text, generator) for _ in range(ROUNDS // 4))]
    assert outcomes(partial(read_log, **options), texts, tmp_path / "file") == {"read", "refused"}


def with_a_damaged_part(content, generator):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(new := io.BytesIO(), "w") as to,
    ):
        unlucky = generator.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in old.namelist():
            text = old.read(name).decode()
            to.writestr(name, damaged(text, generator) if name == unlucky else text)
    return new.getvalue()


def with_another_byte(content, generator):
    place = generator.randrange(len(content))
    return content[:place] + generator.randbytes(1) + content[place + 1 :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "damage"),
    [
        ((TABLES / "reference.xlsx").read_bytes(), with_a_damaged_part),
        ((TABLES / "reference.xlsx").read_bytes(), with_another_byte),
        (FRAME.to_parquet(), with_another_byte),
    ],
    ids=["sheets", "archive", "parquet"],
)
def test_damaged_workbooks_and_parquet(tmp_path, content, damage):
    generator = random.Random(1)
    contents = (damage(content, generator) for _ in range(ROUNDS // 5))
    assert outcomes(read_log, contents, tmp_path / "file") == {"read", "refused"}


def with_another_value(text, generator):
    content = json.loads(text)
    place = content
    while True:
        name = generator.choice(list(place) if isinstance(place, dict) else range(len(place)))
        if not (isinstance(place[name], dict | list) and place[name] and generator.random() < 0.9):
            break
        place = place[name]
    place[name] = generator.choice(VALUES)
    return json.dumps(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", [damaged, with_another_value])
def test_a_damaged_plan_is_refused_unless_it_says_the_same(tmp_path, damage):
    path, generator = DATA / "plan-1/plan.json", random.Random(1)
    content, text = load_plan(path).content(), path.read_text()

    def read(path):
        assert load_plan(path).content() == content

    texts = (damage(text, generator) for _ in range(ROUNDS // 2))
    assert "refused" in outcomes(read, texts, tmp_path / "plan.json")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_logs_of_dark_empty_or_equal_blocks_are_read_or_refused():
    generator, read = np.random.default_rng(0), 0
    for _ in range(150):
        log = wide_log(int(generator.integers(2, 8))).astype(float)
        counts = log.columns[2:]
        log[counts] = (log[counts] * generator.choice([0, 1e-6, 1e-3, 1])).round()
        log = log.cumsum() if generator.integers(2) else log
        for _ in range(generator.integers(3)):
            rows = generator.uniform(size=len(log)) < generator.choice([0.3, 1])
            columns = log.columns[
                generator.uniform(size=log.shape[1]) < generator.choice([0.1, 0.9])
            ]
            log.loc[rows, columns] = generator.choice([0, 1, np.nan])
        with suppress(InputError):
            read += bool(open_log(log, Reading(levels={"mu": 0.5, "nu": 0.1, "vac": 0})))
    assert read > 30
