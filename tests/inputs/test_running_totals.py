"""Running totals, and rows that sum up others, are told from their numbers."""

import numpy as np
import pandas as pd
import pytest

from decoysweep import InputError
from drawn_logs import as_long, drawn
from lab_shapes import CHANCES, LEVELS, log_of, numbers

SEEDS = range(3)


def opened(table, **options):
    return log_of(table, **(LEVELS if "N" in table else {}), **CHANCES, **options)


def counted(table, **options):
    return [numbers(file) for file in opened(table, **options) if not file.fault]


def with_resets(blocks, every):
    return blocks.groupby(np.arange(len(blocks)) // every).cumsum()


RUNNING = {
    "all": lambda x: x.cumsum(),
    "but for the pulses": lambda x: x.cumsum().assign(N=x["N"]),
    "resets": lambda x: with_resets(x, 3),
    "resets of Bob's alone": lambda x: with_resets(x, 3).assign(N=x["N"].cumsum()),
    "newest first": lambda x: x.cumsum()[::-1],
    "out of order": lambda x: (
        x.cumsum().assign(time_s=range(len(x))).sample(frac=1, random_state=1)
    ),
    "long": lambda x: as_long(x.cumsum()),
}


@pytest.mark.parametrize("shape", RUNNING)
@pytest.mark.parametrize("fading_db", [0, 0.5])
def test_running_totals_are_refused_until_stated_and_then_give_their_blocks(shape, fading_db):
    generator = np.random.default_rng(1)
    error = generator.uniform(0.01, 0.01 + fading_db / 50, 7)
    blocks = drawn(2, generator.normal(20, fading_db, 7), error=error)
    table = RUNNING[shape](blocks)
    with pytest.raises(InputError, match=r"look like running totals.*--running-totals"):
        opened(table)
    assert sorted(counted(table, running_totals=True)) == sorted(counted(blocks))
    assert len(counted(table, running_totals=False)) == 7


@pytest.mark.parametrize("seed", SEEDS)
def test_running_totals_that_are_short_late_or_partial_are_refused(seed):
    blocks = drawn(seed, [20] * 40)
    totals, errors = blocks.cumsum(), [title for title in blocks if title[0] == "m"]
    for table in (
        totals[:2],
        totals[:4].assign(loss_db=[20.1, 20.2, 19.9, 20]),
        totals[:4].assign(distance_km=[10, 20, 30, 40]),
        pd.concat([totals[:4], drawn(9, [25] * 4).cumsum()]).sort_index(kind="stable"),
        totals[-2:],
        totals[:4].assign(**blocks[errors]),
        pd.concat([drawn(9, [20] * 30), totals[:8]]),
        pd.concat([blocks[:1] * n for n in (1, 2, 3, 4)]),
    ):
        with pytest.raises(InputError, match="running totals"):
            opened(table)


def test_a_difference_that_is_unknown_is_no_block():
    blocks = drawn(1, [20] * 12)
    own, totals = counted(blocks), blocks.cumsum().assign(N=10**9)
    assert counted(totals[5:], running_totals=True) == own[6:]
    gap = totals.astype(object)
    gap.loc[3, "n_X_nu"] = None
    assert counted(gap, running_totals=True) == own[:3] + own[5:]
    wrapped = totals.assign(n_Z_mu=totals["n_Z_mu"] % 2**24)
    assert all(block in own for block in counted(wrapped, running_totals=True))
    swapped = counted(blocks.cumsum().iloc[[0, 1, 2, 4, 3, 5, 6]], running_totals=True)
    assert sum(block[2][2][1] for block in swapped) == blocks["m_Z_mu"][:7].sum()


def test_a_leak_is_differenced_only_if_it_runs_on_and_errors_must():
    blocks = drawn(1, [20] * 4).assign(leak=[290_000, 290_001, 290_002, 290_003])
    for table in (blocks.cumsum(), blocks.cumsum().assign(leak=blocks["leak"])):
        leaks = [int(file.rows[0][1]["leak"]) for file in opened(table, running_totals=True)]
        assert leaks == blocks["leak"].tolist()
    with pytest.raises(InputError, match="'errors' does not keep up"):
        opened(blocks.cumsum().assign(m_Z_mu=blocks["m_Z_mu"]), running_totals=True)
    with pytest.raises(InputError, match="do not rise"):
        opened(drawn(1, [20] * 20), running_totals=True)


HONEST = {
    "steady": lambda seed: drawn(seed, [20] * 60),
    "five distances": lambda seed: drawn(seed, [5, 10, 15, 20, 25]),
    "five distances, long": lambda seed: as_long(drawn(seed, [24, 22, 20, 18, 16])),
    "two distances": lambda seed: drawn(seed, [23, 20]).assign(distance_km=[30, 15]),
    "an improving link": lambda seed: drawn(seed, np.linspace(22, 19, 10)),
    "half a pass": lambda seed: drawn(seed, 25 + np.linspace(-3, 0, 20) ** 2),
    "turbulence": lambda seed: drawn(seed, np.random.default_rng(seed).normal(20, 3, 300)),
    "a block twice as long": lambda seed: drawn(seed, [20] * 5, np.array([1, 1, 2, 1, 1]) * 1e9),
    "blocks of any size": lambda seed: drawn(seed, [20] * 5, np.array([5, 1, 20, 2, 10]) * 1e9),
    "distances in any order": lambda seed: drawn(seed, [20, 14, 23, 17, 11]),
    "few clicks": lambda seed: drawn(seed, [35] * 10, 1e7),
    "made up": lambda seed: pd.concat([drawn(seed, [20]) + n for n in range(5)]),
    "scaled": lambda seed: pd.concat([drawn(seed, [20]) * n // 20 for n in range(20, 25)]),
}


@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_log_keeps_every_block(kind):
    for seed in SEEDS:
        assert [file.fault for file in opened(HONEST[kind](seed)) if file.fault] == []


def with_rows(blocks, rows):
    """`rows` are by the place before which they stand."""
    added = pd.DataFrame(rows.values(), index=[place - 0.5 for place in rows]).round()
    return pd.concat([blocks, added]).sort_index().astype("int64").reset_index(drop=True)


SUMMARIES = {
    "total first": lambda x: {0: x.sum()},
    "total in the middle": lambda x: {3: x.sum()},
    "mean first": lambda x: {0: x.mean()},
    "mean cut off": lambda x: {len(x): x.mean() // 1},
    "total less a bad block": lambda x: {len(x): x.drop(2).sum()},
    "total to three digits": lambda x: {len(x): x.sum().map(lambda v: float(f"{v:.2e}"))},
    "subtotals and a total": lambda x: {3: x[:3].sum(), len(x): x[3:].sum(), len(x) + 1: x.sum()},
    "subtotals at the end": lambda x: {len(x): x[:4].sum(), len(x) + 1: x[4:].sum()},
    "means of stretches": lambda x: {4: x[:4].mean(), len(x): x[4:].mean()},
    "mean to tens": lambda x: {len(x): x.mean().round(-1)},
    "total to hundreds": lambda x: {0: x.sum().map(lambda v: round(v, -2 * (v > 1000)))},
    "median of a stretch": lambda x: {5: x[:5].median()},
    "quartiles": lambda x: dict(enumerate([x.quantile(0.25), x.quantile(0.75)], len(x))),
    "statistics": lambda x: dict(enumerate([x.sum(), x.mean(), x.min(), x.max()], len(x))),
}


@pytest.mark.parametrize("size", [8, 200])
@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_is_no_block_wherever_it_stands(kind, size):
    blocks = drawn(4, [20] * size)
    assert counted(with_rows(blocks, SUMMARIES[kind](blocks))) == counted(blocks)


def test_summaries_of_long_tables_and_of_scattered_blocks():
    blocks = drawn(5, [20] * 6)
    for summary in (blocks.sum(), blocks.mean(), blocks[::2].sum()):
        log = opened(as_long(with_rows(blocks, {6: summary})))
        assert [file.name for file in log if "sums up blocks" in file.fault] == ["6"]


@pytest.mark.parametrize(
    "name", ["Day total", "Summe", "Zwischensumme", "合计", "Moyenne", "Итого", "yhteensä"]
)
def test_a_stale_total_is_known_by_its_name_or_by_having_one(name):
    blocks = drawn(6, [20] * 5)
    table = with_rows(blocks, {5: blocks.sum() * 1.002}).assign(block=[*"12345", name])
    assert counted(table) == counted(blocks)


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_that_share_their_clicks_are_refused(seed):
    blocks = drawn(seed, [20] * 30)
    for table in (
        blocks[:8].expanding().mean(),
        blocks.rolling(4).sum(),
        blocks[:15].rolling(5, min_periods=1).mean(),
        drawn(seed, np.linspace(20, 21, 100)).rolling(2).sum(),
        blocks.ewm(alpha=0.2).mean(),
    ):
        table = table.dropna().round().astype("int64")
        with pytest.raises(InputError, match="less than the noise of counting"):
            opened(table)
        assert len(opened(table, running_totals=False)) == len(table)


@pytest.mark.parametrize("seed", SEEDS)
def test_running_totals_are_found_in_any_order_and_after_any_start(seed):
    blocks = drawn(seed, [20] * 6)
    for table in (
        blocks.cumsum().iloc[[4, 1, 3, 2, 5, 0]],
        blocks.cumsum().assign(N=10**9).iloc[[3, 0, 5, 2, 1, 4]],
        *(pd.concat([drawn(9, [20] * before), blocks[:3].cumsum()]) for before in (8, 200)),
    ):
        with pytest.raises(InputError, match="running totals"):
            opened(table)
