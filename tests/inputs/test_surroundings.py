"""What a file shows besides its counts: text, formats, hidden rows, times and its last line."""

import json
import re
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.comments import Comment

from decoysweep import InputError
from decoysweep.inputs.counts.wording import spoken_of
from drawn_logs import drawn
from helpers import written
from lab_shapes import CHANCES, CONTROL, FRAME, LEVELS, REFERENCE, TABLES, log_of, numbers

WIDE = LEVELS | CHANCES
BLOCKS = drawn(1, [20] * 3)
TELLING = [
    *("errors from a 10% sample", "Fehler aus Stichprobe", "erreurs sur un échantillon"),
    *("muestra del 10 %", "ошибки по выборке", "误码来自抽样", "only 1 in 10 bits compared"),
    *("QBER estimated on 5% of the key", "dark counts subtracted", "Dunkelzählungen abgezogen"),
    *(
        "bruit soustrait",
        "已扣除暗计数",
        "ダークカウント補正済み",
        "dead-time corrected",
        "net counts",
    ),
    *(
        "background removed",
        "darkSubtracted=true",
        "errors after error correction",
        "leak in bytes",
    ),
    *("counts in thousands", "all values in kHz", "counts per second", "x1000", "×10^3", "(k)"),
    *("en octets", "Zählrate pro Sekunde", "cumulative", "kumuliert", "累计"),
]
HARMLESS = [
    *("Run 3 at 20 dB", "Messung für Tag 3", "clock 1.25 GHz", "Alice", "实验数据", "sample 2"),
    *("dark count rate 100 Hz", "no dark counts subtracted", "uncorrected counts", "Operator: K"),
    *("error correction: LDPC", "mean photon number 0.5", "10 million pulses", "2 x 10^9 pulses"),
    *(
        "dispersion compensated fibre",
        "detector efficiency 20%",
        "Données du 3 mai",
        "rate (MHz): 625",
    ),
]


def workbook(path, table=BLOCKS, edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in [list(table.columns), *table.to_numpy(object).tolist()]:
        book.active.append(row)
    edit(book.active)
    book.save(path)
    return path


def said(log):
    return " ".join(log[0].notes)


@pytest.mark.parametrize("text", TELLING)
def test_text_that_changes_the_counts_is_refused_until_the_user_says_otherwise(tmp_path, text):
    path = written(tmp_path / "a.csv", f"{text}\n{REFERENCE}")
    with pytest.raises(InputError, match=f"line 1, '{re.escape(text)}' speaks of .*--ignore-text"):
        log_of(path)
    file = log_of(path, ignore_text=True)[0]
    assert numbers(file) == CONTROL and text in file.cautions[0]


@pytest.mark.parametrize("text", HARMLESS)
def test_other_text_is_quoted(tmp_path, text):
    log = log_of(written(tmp_path / "a.csv", f"{text}\n{REFERENCE}{text}\n"))
    assert numbers(log[0]) == CONTROL and text in said(log)


def test_remarks_are_judged_alike_in_eight_languages():
    remarks = json.loads((TABLES.parent / "remarks.json").read_text(encoding="utf-8"))
    assert [text for text in remarks["telling"] if not spoken_of(text)] == []
    assert [text for text in remarks["harmless"] if spoken_of(text)] == []


def test_a_remark_on_errors_that_is_not_understood_is_a_warning(tmp_path):
    def warned(text):
        return " ".join(log_of(written(tmp_path / "a", f"# {text}\n{REFERENCE}"))[0].cautions)

    for text in ("leak given as hex digits", "Fehler: siehe Laborbuch", "darks handled offline"):
        assert text in warned(text)
    for text in ("dark count rate 100 Hz", "QBER 1%", "error correction: LDPC", "Operator: K"):
        assert not warned(text)


def test_text_is_found_wherever_it_stands(tmp_path):
    text, lines = "errors sampled", BLOCKS.to_csv(index=False).splitlines()
    edits = [
        lambda sheet: sheet.cell(9, 3, text),
        lambda sheet: sheet.cell(3, 17, text),
        lambda sheet: setattr(sheet["C1"], "comment", Comment(text, "lab")),
        lambda sheet: setattr(sheet, "title", text),
        lambda sheet: setattr(sheet.parent.properties, "description", text),
        lambda sheet: setattr(sheet.oddFooter.center, "text", text),
        lambda sheet: setattr(sheet["C3"], "number_format", f'0" {text}"'),
        lambda sheet: sheet.parent.create_sheet("Notes").cell(300, 2, text),
    ]
    texts = [
        "\n".join([*lines[:2], text, *lines[2:]]),
        "\n".join([*lines, f"# {text}"]),
        "\n".join([*lines[:3], f"{lines[3]},,{text}"]),
        "\n".join([*lines[:3], f"{lines[3]} # {text}"]),
        "\n".join([*lines, f"{text},0.1"]),
        BLOCKS.T.to_csv(header=False) + text,
        json.dumps({"note": text, "rows": BLOCKS.to_dict("records")}),
    ]
    noted = BLOCKS.copy()
    noted.attrs["note"] = text
    noted.to_parquet(tmp_path / "noted")
    for source in (
        *(workbook(tmp_path / f"{n}.xlsx", edit=edit) for n, edit in enumerate(edits)),
        *(written(tmp_path / f"{n}.csv", each) for n, each in enumerate(texts)),
        *(noted, tmp_path / "noted", BLOCKS.assign(remark=["", "", text])),
        BLOCKS.assign(**{text: "yes"}),
    ):
        with pytest.raises(InputError, match=f"{text}.* speaks of a"):
            log_of(source, **WIDE)
    assert len(log_of(BLOCKS.assign(remark=text), ignore="remark", **WIDE)) == 3


def test_a_sample_may_be_spoken_of_where_its_size_is_given(tmp_path):
    table = FRAME.assign(opened=FRAME["detections"]).to_csv(index=False)
    assert "10% sample" in said(log_of(written(tmp_path / "a", "# a 10% sample\n" + table)))


def test_text_in_another_code_page_is_not_passed_over(tmp_path):
    (tmp_path / "a").write_bytes(f"ошибки по выборке\n{REFERENCE}".encode("cp1251"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        log_of(tmp_path / "a")


def test_hidden_rows_count_as_the_user_says_and_hidden_columns_are_named(tmp_path):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True

    path = workbook(tmp_path / "a.xlsx", pd.concat([BLOCKS, BLOCKS.sum().to_frame().T]), hide)
    with pytest.raises(InputError, match=r"hidden rows: row 3\. .*--hidden-rows"):
        log_of(path, **WIDE)
    for choice, names in (("count", ["1", "2", "3"]), ("skip", ["1", "3"])):
        log = log_of(path, hidden_rows=choice, **WIDE)
        assert [file.name for file in log if not file.fault] == names
        assert "row 3" in log[0].cautions[0] and "m_Z_mu" in log[0].cautions[1]


def test_a_merged_count_is_not_counted_twice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", edit=lambda sheet: sheet.merge_cells("B2:B3"))
    assert ["merged" in file.fault for file in log_of(path, **WIDE)] == [False, True, False]


def test_titles_on_several_lines_of_a_text_file(tmp_path):
    table = FRAME.pivot(index="intensity", columns="basis").swaplevel(axis=1).sort_index(axis=1)
    text = "intensity,X,,,Z,,\n," + ",".join(title for _, title in table.columns) + "\n"
    assert numbers(log_of(written(tmp_path / "a", text + table.to_csv(header=False)))[0]) == CONTROL


def test_a_row_that_is_commented_out_is_named_and_not_counted(tmp_path):
    text = BLOCKS.rename_axis("time_s").to_csv().replace("\n1,", "\n#1,")
    log = log_of(written(tmp_path / "a", text), **WIDE)
    assert [file.name for file in log] == ["0", "2"] and "line 3" in log[0].cautions[0]


def test_a_line_that_is_cut_off_anywhere_is_unfinished_and_spoils_no_other_block(tmp_path):
    text = BLOCKS.assign(leak=290_000).set_axis(pd.Index([1, 2, 10], name="block")).to_csv()
    for end in range(text.rindex("\n10,") + 2, len(text) - 1):
        *whole, last = log_of(written(tmp_path / "a", text[:end]), **WIDE)
        assert [(file.fault, file.is_unfinished) for file in whole] == [("", False)] * 2
        assert last.is_unfinished and "no line end" in last.fault
    last = log_of(written(tmp_path / "a", text[:-1]), **WIDE)[-1]
    assert last.is_unfinished and not last.fault


NOON = 1_792_497_600  # of 20 October 2026, in UTC


@pytest.mark.parametrize(
    ("title", "cells", "seconds"),
    [
        ("time", ["10 s", "0,5 min", "1500ms"], [10, 30, 1.5]),
        ("time (minutes)", [1, 2, 3], [60, 120, 180]),
        ("t_ms", [10, 20, 30], [0.01, 0.02, 0.03]),
        ("time", ["23:59:00", "12:00:30 AM", "00:02"], [86_340, 86_430, 86_520]),
        ("time", pd.to_timedelta([10, 20, 90_000], "s"), [10, 20, 90_000]),
        (
            "time",
            ["2026-10-20 12:00:00 UTC", "20.10.2026 14:00:01 CEST", "20 Oct 2026 12:01"],
            [NOON, NOON + 1, NOON + 60],
        ),
        (
            "time",
            ["10/20/2026 12:00", "10/21/2026 12:00", "11/01/2026 12:00"],
            [NOON + 86_400 * n for n in (0, 1, 12)],
        ),
        ("time_s", [1000 * NOON + 500 * n for n in range(3)], [NOON, NOON + 0.5, NOON + 1]),
        ("time", ["01/02/2026", "noon", "2026-10-20 12:00 XYT"], [None] * 3),
        (
            "time",
            ["2026年10月20日 12:00:00", "Tue Oct 20 2026 12:00:01", "20.10.2026 12h01"],
            [NOON, NOON + 1, NOON + 60],
        ),
        ("time", ["10 с", "20秒", "1h30"], [10, 20, 5400]),
        ("time (ticks)", [1, 2, 3], [None] * 3),
    ],
)
def test_times_are_read_or_named(title, cells, seconds):
    log = log_of(BLOCKS.assign(**{title: cells}), **WIDE)
    assert [file.time for file in log] == seconds
    assert ("cannot be read" in said(log)) == (None in seconds)


@pytest.mark.filterwarnings("ignore:The default.*epoch")
def test_pandas_keeps_an_index_of_dates_in_every_format(tmp_path):
    table = BLOCKS.set_axis(pd.to_datetime([NOON + n for n in range(3)], unit="s"))
    table.to_parquet(tmp_path / "p")
    texts = [written(tmp_path / x, table.to_json(orient=x)) for x in ("columns", "split")]
    for source in (table, tmp_path / "p", *texts):
        assert [file.time - NOON for file in log_of(source, **WIDE)] == [0, 1, 2]


def test_each_block_has_its_distance_and_loss():
    table = BLOCKS.assign(block=[*"abc"], loss_db=["5 dB", 7.5, None], **{"distance (m)": 25_000})
    log = log_of(table, **WIDE)
    assert [(file.distance_km, file.loss_db) for file in log] == [(25, 5), (25, 7.5), (25, None)]
    assert not log[0].ignored
    assert [file.distance_km for file in log_of(TABLES / "gains-two-distances.csv")] == [25, 50]
    assert log_of(FRAME.assign(loss_db=[1, 1, 2, 2, 3, 3]))[0].ignored == ("loss_db",)


def peak_of_refusal(path, words):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            log_of(path)
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("mark", "piece", "count", "words"),
    [
        (b"</row>", b"<c/>", 5_000_000, "more cells"),
        (b"</row>", b"<c/>", 20_000, "a row of more"),
        (b"</sheetData>", b"<a>", 100_000, "nested"),
        (b"</sheetData>", b"\n", 2_000_000, "over 1 MiB"),
        (b"</sheetData>", b'<row r="9999999999"/>', 1, "out of order"),
    ],
)
def test_a_sheet_that_would_swell_is_refused_in_little_memory(tmp_path, mark, piece, count, words):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx")) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, content in parts.items():
            new.writestr(name, content.replace(mark, piece * count + mark, 1))
    assert peak_of_refusal(tmp_path / "b.xlsx", words) < 20


@pytest.mark.parametrize("piece", ["{},", "[],", "[0,0,0,0,0,0,0,0],"])
def test_json_that_would_swell_is_refused_in_little_memory(tmp_path, piece):
    path = written(tmp_path / "a.json", "[" + piece * (9 * 2**20 // len(piece)) + "{}]")
    assert peak_of_refusal(path, "more than the limit") < 40
