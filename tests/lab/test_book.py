"""The book's weights, its made-up links, and that its pages depend on no counts."""

import json
import math
import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from decoysdp.finite.fit import likeliest
from decoysdp.finite.simple_fit import simple_fit
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.block.stated_round import stated_round
from decoysweep.lab.book import grid
from decoysweep.lab.book.grid import Page
from decoysweep.lab.book.links import clicks_of, stokes_axes
from decoysweep.lab.book.pages import Book, Shelf
from helpers import DATA, written
from simulated_lab import DEVICE, block, by_basis

STATED = {"q": 0.97, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}


def book_of(table, **settings):
    log, request = opened_log(table, STATED | settings, None, None, False, 0.999999)
    stated = stated_round(log[0], request.given, request.confidence, False)
    return Book(stated.settings, stated.round)


def test_the_weights_of_all_pages_and_bounds_sum_to_at_most_1():
    """The weight is a product, so each group of axes is summed with the others held still."""
    page, step = Page(21, 6, 8, 6), 120
    one = grid.weight(page, step)
    offset = page.beta - grid.usual_beta(page.loss, step)

    def at(loss, n):
        """β keeps its place beside the usual one, wherever the book has that β."""
        beta = grid.usual_beta(loss, n) + offset
        own = grid.LOSS.weight(loss) * grid.PULSES.weight(n)
        found = grid.weight(page._replace(beta=beta, loss=loss), n)
        assert found == (own * unit if beta in grid.BETAS else 0)
        return own * unit

    unit = one / grid.LOSS.weight(page.loss) / grid.PULSES.weight(step)
    sizes = sum(at(loss, step) for loss in range(-1, 34)) * sum(at(6, n) for n in range(-1, 258))
    betas = sum(grid.weight(page._replace(beta=beta), step) for beta in range(-9, 99))
    linked = sizes * betas / one**2
    noise = sum(
        grid.weight(page._replace(errors=c, background=d), step)
        for c, d in product(range(-1, 30), range(-1, 20))
    )
    skewed = page._replace(**dict.fromkeys(Page._fields[4:], 1))
    base = grid.weight(skewed, step)
    along = [
        [grid.weight(skewed._replace(**{name: k}), step) / base for k in range(-20, 21)]
        for name in Page._fields[4:]
    ]
    at_zero = math.prod(each[20] for each in along)
    skew = base * (math.prod(map(sum, along)) - at_zero) + one
    total = linked * noise * skew / one**2
    assert isinstance(total, Fraction) and 0.98 < total <= 1
    assert grid.choice_bits(skewed, step) == pytest.approx(-math.log2(base))


@pytest.mark.parametrize("pulses", [1, 2, 3, 1024, 1025, 10**9, 2**60, 2**60 + 1, 10**19])
def test_the_pulses_are_rounded_up_to_the_next_step(pulses):
    step = grid.first_step_over(pulses)
    assert grid.pulses_at(step) >= pulses and (step == 0 or grid.pulses_at(step - 1) < pulses)
    assert grid.pulses_at(step) ** 4 <= 2**step < (grid.pulses_at(step) + 1) ** 4


def test_a_links_clicks_meet_the_closed_form():
    round_ = book_of(block(None), protocol="bb84").round
    page = Page(20, 10, 6, 8, key_errors=-2, turn_across=2)
    clicks = clicks_of(page.link, round_, stokes_axes(round_))[0]
    light, background = 0.5e-3, 10**-4.5 * 1e-3
    for state, chance, flips in ((0, 0.8, 0.005), (2, 0.2, 0.02)):
        turned = math.sin(0.1) ** 2
        wrong = flips * (1 - turned) + turned * (1 - flips)
        expected = chance * (light * np.array([1 - wrong, wrong]) + background / 2)
        assert clicks[state, state : state + 2] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("protocol", ["bb84", "three-state", DEVICE], ids=["bb84", "three", "file"])
def test_a_skewed_link_is_one_that_a_channel_gives(protocol):
    book = book_of(block(None, protocol=protocol), protocol=protocol, dark_count=1e-7)
    chances = book.chances(Page(20, 3, 6, 5, 1, 2, -3, 1, 2, -1, 3, -4, 2, -2))
    assert likeliest(book.round, chances * 1e9).misfit < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_simple_attack_fits_no_better_than_the_likeliest_channel(seed):
    book = book_of(by_basis(block(None)))
    generator = np.random.default_rng(seed)
    expected = book.chances(Page(20, 5, 8, 7)) * 1e9
    honest = generator.poisson(expected).astype(float)
    assert simple_fit(book.round, honest).misfit < 12
    # No channel lets a faint pulse click far more often than a bright one.
    faint = np.isin(np.arange(len(honest)), book.round.classes[1])
    for counts in (honest, honest * np.where(faint, 10, 1)):
        least = likeliest(book.round, counts).misfit
        assert least <= simple_fit(book.round, counts).misfit + 0.01
    assert least > 1000


_PRINTS_PAGES = """
import json, sys
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.book.grid import Page
from decoysweep.lab.book.pages import Shelf

shelf = Shelf()
for path in sys.argv[2:]:
    log, request = opened_log(path, json.loads(sys.argv[1]), None, None, False, 0.999999)
    found = key_of_block(log[0], request, shelf)
    book = shelf.book(found.plan.settings, found.plan.round)
    pages = (found.page, Page(21, 6, 8, 6))
    print(json.dumps([path, found.key_length, [book.plan(x).certificate() for x in pages]]))
"""


def test_no_page_depends_on_the_counts_or_on_their_order(tmp_path):
    tables = by_basis(block(1)), by_basis(block(2, 10**11, 33, misalignment=0.03)).iloc[::-1]
    paths = [
        str(written(tmp_path / f"{n}.csv", x.to_csv(index=False))) for n, x in enumerate(tables)
    ]
    runs = []
    for order in (paths, paths[::-1]):
        arguments = [sys.executable, "-c", _PRINTS_PAGES, json.dumps(STATED), *order]
        runs.append(sorted(map(json.loads, subprocess.check_output(arguments).splitlines())))
    assert runs[0] == runs[1]
    (_, length, (own, common)), (_, other_length, (other_own, other_common)) = runs[0]
    assert common == other_common and own != other_own and 0 < other_length < length


@pytest.mark.parametrize(
    "change",
    [{"q": 0.9}, {"bob_z_probability": 0.7}, {"leakage": 1e-8}, {"dark_count_max": 1e-5}],
    ids=str,
)
def test_devices_that_differ_in_any_setting_share_no_book(change):
    table, shelf = by_basis(block(None)), Shelf()
    books = [book_of(table), book_of(table, **change), book_of(table)]
    first, other, again = (shelf.book(each.settings, each.round) for each in books)
    assert first is again and first is not other


def test_book_1_keeps_its_pages_and_their_weights():
    pinned = json.loads((DATA / "book-1.json").read_text())
    book = book_of(block(None), protocol="bb84")
    assert pinned["version"] == grid.VERSION
    for each in pinned["pages"]:
        page = Page(*each["page"])
        assert grid.weight(page, each["pulses_step"]) == Fraction(each["weight"])
        assert book.chances(page) == pytest.approx(each["chances"], rel=1e-9)
        entropy = book.chances(page) @ book.plan(page).bits_per_event
        assert entropy == pytest.approx(each["entropy"], rel=1e-3) and book.is_proved(page)
