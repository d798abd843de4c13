"""Workbooks, JSON and Parquet, and the limits on a log."""

import json
import re
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest

from decoysweep import InputError
from decoysweep.common import text as text_module
from decoysweep.common.text import InputWarning, read_text
from decoysweep.inputs.counts import log as log_module
from decoysweep.inputs.counts import packing
from decoysweep.inputs.formats.device_file import device_text
from decoysweep.inputs.formats.profile import read_profile
from helpers import written
from lab_shapes import CHANCES, CONTROL, FRAME, LEVELS, TABLES, WIDE, log_of, numbers

ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
SHEET = "xl/worksheets/sheet1.xml"
HEADER, FIRST, _ = WIDE.splitlines()
COUNTS = FIRST.partition(",")[2]


def workbook(path, *sheets, edit=None):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.active)
    book.save(path)
    return path


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    parts[name] = change(parts[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for each, content in parts.items():
            archive.writestr(each, content)


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=x, indent=1) for x in ("records", "columns", "split")),
        FRAME.to_json(orient="records", lines=True),
        json.dumps(FRAME.to_dict("list")),
        json.dumps(ROWS),
        json.dumps({"lab": "ours", "blocks": [{"block": 7, "rows": FRAME.to_dict("records")}]}),
    ],
    ids=range(7),
)
def test_json_in_its_usual_layouts(tmp_path, text):
    assert numbers(log_of(written(tmp_path / "table", text))[0]) == CONTROL


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[{"errors": 1, "errors": 2}]', "'errors' is repeated"),
        ('{"a": [1, 2], "b": [1]}', "differ in length"),
        ('[{"a": 1}', "no table in JSON"),
        ("[" * 100_000, "no table in JSON"),
    ],
    ids=range(4),
)
def test_bad_json_names_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        log_of(written(tmp_path / "table.json", text))


def test_parquet_with_dates_for_its_blocks(tmp_path):
    times = pd.to_datetime(["1970-01-02", "1970-01-03"])
    pd.concat([FRAME.assign(time=time) for time in times]).to_parquet(tmp_path / "log", index=False)
    log = log_of(tmp_path / "log")
    assert [(file.time, numbers(file)) for file in log] == [(86400, CONTROL), (172800, CONTROL)]
    (tmp_path / "log").write_bytes((tmp_path / "log").read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged Parquet"):
        log_of(tmp_path / "log")


def test_the_one_sheet_with_a_table_is_used(tmp_path):
    log = log_of(workbook(tmp_path / "a.xlsx", [["Notes"]], [["Run 3"], [], *ROWS]))
    assert numbers(log[0]) == CONTROL and "the sheet 'Sheet1'" in log[0].notes[0]
    with pytest.raises(InputError, match="both hold a table"):
        log_of(workbook(tmp_path / "b.xlsx", ROWS, ROWS))


def test_a_cell_that_shows_a_percentage_is_not_divided_twice(tmp_path):
    def as_percentages(sheet):
        for cell in sheet["C"]:
            cell.number_format = "0.0%"

    rows = [[0.5, 0.0079, 0.011], [0.1, 0.0016, 0.012]]
    path = workbook(tmp_path / "a.xlsx", [["mu", "gain", "QBER (%)"], *rows], edit=as_percentages)
    plain = pd.DataFrame(rows, columns=["mu", "gain", "qber"])
    assert numbers(log_of(path)[0]) == numbers(log_of(plain)[0])


@pytest.mark.parametrize("stored", [b"", b"0", b"28400"])
def test_a_formula_counts_only_if_it_was_computed(tmp_path, stored):
    path = workbook(tmp_path / "a.xlsx", [ROWS[0], [*ROWS[1][:4], "=28000+400"], *ROWS[2:]])
    rewrite(path, SHEET, lambda xml: re.sub(rb"</f><v ?(/|></v)>", b"</f><v>%b</v>" % stored, xml))
    if stored == b"28400":
        assert numbers(log_of(path)[0]) == CONTROL
    else:
        with pytest.raises(InputError, match="row 2: errors: is a formula with no value"):
            numbers(log_of(path)[0])


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("xl/styles.xml", lambda xml: xml + b" " * 2**25, "unpacks to more than"),
        (SHEET, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "damaged workbook"),
        (SHEET, lambda xml: xml[:-200], "damaged workbook"),
    ],
)
def test_a_workbook_that_would_swell_or_is_cut_short_is_refused(tmp_path, part, change, words):
    rewrite(path := workbook(tmp_path / "a.xlsx", ROWS), part, change)
    with pytest.raises(InputError, match=words):
        log_of(path)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (f"2,{COUNTS},9", "more cells"),
        (f"2,{COUNTS[:-4]}", r"line 3 \(vac X\)"),
        (f'2,"{COUNTS}', "never closed"),
        (f"2,{COUNTS.replace('351', '#DIV/0!')}", "spreadsheet's error"),
        (f",{COUNTS}", "names no block"),
    ],
)
def test_a_bad_row_costs_only_its_block(tmp_path, row, words):
    path = written(tmp_path / "log.csv", f"{HEADER}\n1,{COUNTS}\n{row}\n3,{COUNTS}\n")
    first, bad, last = log_of(path, **LEVELS, **CHANCES)
    assert numbers(first) == numbers(last) == CONTROL and (last.name, last.time) == ("3", 3)
    with pytest.raises(InputError, match=words):
        numbers(bad)


def test_the_rows_of_blocks_may_be_mixed():
    rows = pd.concat([FRAME.assign(block=name, leak=n) for n, name in enumerate("ba")])
    log = log_of(rows.sort_index(kind="stable"))
    assert [(file.name, numbers(file)) for file in log] == [("b", CONTROL), ("a", CONTROL)]


@pytest.mark.slow
def test_a_log_keeps_under_500_bytes_a_block_and_has_limits(tmp_path, monkeypatch):
    path = written(tmp_path / "log", HEADER + "".join(f"\n{n},{COUNTS}" for n in range(5000)))
    tracemalloc.start()
    log = log_of(path, **LEVELS, **CHANCES)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(log) == 5000 and numbers(log[-1]) == CONTROL and kept < 500 * 5000
    monkeypatch.setattr(packing, "MAX_BLOCKS", 4999)
    with pytest.raises(InputError, match="limit of 4,999"):
        log_of(path, **LEVELS)
    with path.open("ab") as file:
        file.truncate(log_module.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        log_of(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_is_the_same_wherever_its_pieces_end(tmp_path, monkeypatch, encoding):
    (tmp_path / "a").write_bytes("μ,ν\r\n1\r\r\n\r\n2\r".encode(encoding))
    for size in range(4, 12):
        monkeypatch.setattr(text_module, "_PIECE", size)
        assert read_text(tmp_path / "a", 1000) == "μ,ν\n1\n\n2\n"


def test_a_profile_as_transmittances(tmp_path):
    assert read_profile(TABLES / "pass-as-transmittance.csv").loss_db == (40, 30, 40)
    assert read_profile(written(tmp_path / "a", "Transmission (%)\n0,1\n0\n100\n")).loss_db == (
        30,
        1000,
        0,
    )
    with pytest.raises(InputError, match="line 2: transmittance: must be from 0 to 1"):
        read_profile(written(tmp_path / "a", "transmittance\n30\n"))


def test_a_profiles_other_columns_are_named_or_refused(tmp_path):
    with pytest.warns(InputWarning, match="not used: elevation"):
        read_profile(written(tmp_path / "a", "elevation,loss\ndeg,dB\n10,40\n90,30\n"))
    with pytest.raises(InputError, match="'QBER' would change the result"):
        read_profile(written(tmp_path / "a", "loss_db,QBER\n40,0.05\n"))


def test_the_command_line_warns_of_a_profiles_column_in_one_line(cli, tmp_path):
    written(tmp_path / "pass.csv", "elevation,loss_db\n10,20\n")
    spec = written(tmp_path / "link.yaml", "loss_profile_db: pass.csv\nsignal_intensity: 0.5\n")
    lines = cli("run", spec, "--out", tmp_path / "out", "--no-ray").err.splitlines()
    assert [x for x in lines if "elevation" in x] == [
        f"warning: {tmp_path / 'pass.csv'}: numbers not used: elevation"
    ]


def test_a_device_files_entry_with_no_colon_is_not_taken_for_a_title(tmp_path):
    text = (TABLES / "three-pol.yaml").read_text()
    assert device_text(written(tmp_path / "a", "Receiver 2\n" + text))
    for line in ("dark_count 1e-5", "R 1 1j"):
        with pytest.raises(InputError, match="write an entry as"):
            device_text(written(tmp_path / "a", f"{line}\n{text}"))
