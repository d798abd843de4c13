"""`Scorer`: the length of `key`, one block at a time."""

import dataclasses
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import decoysweep
from decoysweep import FolderBusyError, InputError, Scorer, StorageError, key_from_counts
from decoysweep.common.store.location import Location
from decoysweep.lab.block.causes import STATUS_OF
from decoysweep.lab.book import pages
from decoysweep.lab.scorer import appender, warming
from simulated_lab import block, by_basis
from simulated_log import SETTINGS, wide_log

LOG = wide_log(300)[:150:50].reset_index(drop=True)
ROWS = LOG.to_dict("records")


@pytest.fixture(scope="module")
def scorer():
    return Scorer(**SETTINGS)


@pytest.fixture
def solves(monkeypatch):
    calls, real = [], pages.solve_joint
    monkeypatch.setattr(pages, "solve_joint", lambda *x: calls.append(1) or real(*x))
    return calls


def test_every_field_is_that_of_key_from_counts(scorer):
    table = key_from_counts(LOG.assign(leak=600_000), **SETTINGS)
    assert set(table.columns) <= {each.name for each in dataclasses.fields(scorer.score(ROWS[0]))}
    for row, (_, wanted) in zip(ROWS, table.iterrows(), strict=True):
        found = scorer.score([row], leak=600_000)
        for name, value in wanted.drop(["number", "notes"]).items():
            value = tuple(value) if name in ("warnings", "suspects") else value
            assert getattr(found, name) == (None if pd.isna(value) is True else value), name
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.key_length = 1


def test_a_long_table_is_read_alike_from_dicts_a_frame_and_a_file(tmp_path):
    settings = {"q": 0.97, "f_ec": 1.1, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}
    table, scorer = by_basis(block(1)), Scorer(**settings)
    table.to_csv(path := tmp_path / "block.csv", index=False)
    lengths = {scorer.score(x).key_length for x in (table, table.to_dict("records"), path)}
    assert lengths == {key_from_counts(table, **settings)["key_length"][0]} != {0}


@pytest.mark.slow
def test_no_result_depends_on_order_threads_or_what_is_kept(scorer, monkeypatch):
    wanted = list(map(scorer.score, ROWS))
    monkeypatch.setattr(pages, "MOST_PAGES", 12)
    forgetful = Scorer(**SETTINGS)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(forgetful.score, ROWS[::-1] * 2)) == wanted[::-1] * 2
    (book,) = forgetful._shelf._books.values()
    assert book.solves() > 12 >= max(each.cache_info().currsize for each in book._kept.values())


def test_each_cause_has_its_code_and_remedies_wait_to_be_asked(scorer, monkeypatch):
    row = ROWS[0]
    thrice = row | {name: 3 * row[name] for name in row if "_X_" in name}
    monkeypatch.setattr("decoysweep.lab.block.misfit.likeliest", None)
    cases = {
        "misfit": scorer.score(thrice),
        "unreadable": scorer.score(row | {"n_Z_mu": "#N/A"}),
        "leak_too_small": scorer.score(row, leak=1000),
        "leak_exceeds_sifted": scorer.score(row, leak=10**8),
        "error_correction": scorer.score(row, leak=2_500_000),
    }
    for code, found in cases.items():
        assert (found.code, found.status, found.suspects) == (code, STATUS_OF[code], ())
        assert found.message and not found.key_length
    assert scorer.score([{"a": 1}]).code == scorer.score([]).code == "unreadable"


@pytest.mark.slow
def test_remedies_are_those_of_key(scorer):
    thrice = ROWS[0] | {name: 3 * ROWS[0][name] for name in ROWS[0] if "_X_" in name}
    assert any("bob_z_probability" in x for x in scorer.score(thrice, remedies=True).suspects)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: x.score(ROWS), "has 3 blocks"),
        (lambda x: x.score(5), "counts: must be"),
        (lambda x: x.score(ROWS[0], leak=-1), "leak"),
        (lambda x: x.score(ROWS[0], block=""), "is no name"),
        (lambda x: x.warm(ROWS[0], error_rate=(1, 3)), "error_rate: must be"),
        (lambda _: Scorer(f_ec=1.1), "q: is required"),
        (lambda _: Scorer(q=1, leak=5), "give it to score"),
        (lambda _: Scorer(q=1, running_totals=True), "no differences"),
    ],
)
def test_a_callers_slip_is_an_error(scorer, call, words):
    with pytest.raises(InputError, match=words):
        call(scorer)


@pytest.mark.slow
def test_a_warm_scorer_seldom_solves_within_its_range(scorer, solves):
    warm, rows = Scorer(**SETTINGS), wide_log(20).to_dict("records")
    assert 0 < warm.warm(rows[0], loss_db=(20, 20.4), error_rate=(0.012, 0.0123)) == len(solves)
    solves.clear()
    found = list(map(warm.score, rows))
    assert len(solves) <= 1 and found[:3] == list(map(scorer.score, rows[:3]))


def test_warming_stops_where_it_would_only_push_out_its_own_pages(monkeypatch):
    monkeypatch.setattr(warming, "MOST_PAGES", 3)
    with pytest.warns(UserWarning, match="narrow them"):
        assert Scorer(**SETTINGS).warm(ROWS[0], loss_db=(0, 40)) < 60


def test_a_folder_takes_each_blocks_own_leak_and_grows_across_runs(tmp_path):
    unnamed = LOG.drop(columns="time_s").to_dict("records")
    with Scorer(out=tmp_path, **SETTINGS) as first:
        found = [first.score(row, leak=400_000 + n) for n, row in enumerate(unnamed[:2])]
        found.append(first.score([{"a": 1}]))
        with pytest.raises(FolderBusyError):
            Scorer(out=tmp_path, **SETTINGS)
    with pytest.raises(StorageError, match="closed"):
        first.score(unnamed[0])
    with Scorer(out=tmp_path, **SETTINGS) as second:
        found.append(second.score(unnamed[0], leak=400_000))
        found.append(second.score(unnamed[2], leak=400_002, block="last"))
        assert second.score(unnamed[2], leak=400_002, block="last").repeats == "last"
        with pytest.raises(InputError, match="is stored with other counts"):
            second.score(unnamed[2], leak=300_000, block="last")
    stored = decoysweep.verify(tmp_path)
    assert list(stored["block"]) == [x.block for x in found] == ["1", "2", "3", "4", "last"]
    assert list(stored["leak"].dropna()) == [400_000, 400_001, 400_000, 400_002]
    assert set(stored["verdict"]) == {"passed"} and found[3].repeats == "1"
    total = found[0].key_length + found[1].key_length + found[4].key_length
    assert decoysweep.summarise(stored)["key_length"][0] == total


def test_key_and_a_scorer_share_a_folder(tmp_path):
    with Scorer(out=tmp_path, **SETTINGS) as scorer:
        lengths = [scorer.score(row).key_length for row in ROWS[:2]]
    assert list(key_from_counts(LOG, out=tmp_path, **SETTINGS)["key_length"][:2]) == lengths
    assert len(decoysweep.read_table(tmp_path)) == 3


def test_a_disk_that_fails_is_told_and_loses_nothing(tmp_path, monkeypatch):
    def failing(*_):
        raise StorageError("the disk is full")

    monkeypatch.setattr(appender, "_PAUSE_SECONDS", 0.01)
    with Scorer(out=tmp_path, **SETTINGS) as scorer, monkeypatch.context() as patch:
        patch.setattr(Location, "write", failing)
        taken = 0
        with pytest.raises(StorageError, match="not stored yet: the disk is full"):
            while taken < 5000:
                scorer.score(ROWS[0], block=taken + 1)
                taken += 1
    assert list(decoysweep.verify(tmp_path)["verdict"]) == ["passed"] * taken


@pytest.mark.slow
def test_a_program_that_never_closes_its_scorer_keeps_its_blocks(tmp_path):
    program = (
        "from decoysweep import Scorer\n"
        f"scorer = Scorer(out={str(tmp_path)!r}, **{SETTINGS})\n"
        f"for row in {[ROWS[0], ROWS[0] | {'time_s': 1}]}: scorer.score(row)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert len(decoysweep.read_table(tmp_path)) == 2


def test_running_totals_get_a_warning_though_no_one_block_shows_them():
    totals, scorer = LOG.cumsum().to_dict("records"), Scorer(**SETTINGS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for row in ROWS:
            scorer.score(row)
        assert not caught
        scorer = Scorer(**SETTINGS)
        for row in totals:
            scorer.score(row)
    assert ["running totals" in str(each.message) for each in caught] == [True]
