"""The book's weights, its made-up links, and that its pages depend on no counts."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from decoysdp.finite.fit import likeliest
from decoysdp.finite.simple_fit import simple_fit, simple_misfit
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.block.misfit import fit_of_counts
from decoysweep.lab.block.stated_round import reading_protocol, stated_scheme
from decoysweep.lab.book import grid, pages
from decoysweep.lab.book.grid import Page
from decoysweep.lab.book.links import clicks_of, stokes_axes
from decoysweep.lab.book.pages import Book, Shelf
from helpers import DATA, written
from simulated_lab import DEVICE, block, by_basis
from simulated_log import SETTINGS, wide_log

STATED = {"q": 0.97, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}


def book_of(table, **settings):
    given = {name: value for name, value in (STATED | settings).items() if value is not None}
    log, request = opened_log(table, given, None, None, False, 0.999999)
    file = log[0]
    read = file.table(reading_protocol(file, request.given))
    stated = stated_scheme(file, read, request.given, False)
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
    assert simple_fit(book.round, honest, 12)
    # No channel lets a faint pulse click far more often than a bright one.
    faint = np.isin(np.arange(len(honest)), book.round.classes[1])
    for counts in (honest, honest * np.where(faint, 10, 1)):
        least = likeliest(book.round, counts).misfit
        assert least <= simple_fit(book.round, counts, math.inf).misfit + 0.01
    assert least > 1000


@pytest.mark.parametrize("protocol", ["bb84", "three-state", DEVICE], ids=["bb84", "three", "file"])
def test_a_turned_link_with_multiple_clicks_passes_with_no_solve(protocol):
    book = book_of(block(None, protocol=protocol), protocol=protocol, dark_count=1e-7)
    expected = book.chances(Page(20, 3, 6, 8, turn_across=1)) * 1e10
    counts = np.random.default_rng(0).poisson(expected).astype(float)
    found = simple_fit(book.round, counts, len(counts))
    assert likeliest(book.round, found.chances * 1e10).misfit < 0.1


def test_the_searchs_cost_of_a_skew_is_that_of_its_weight():
    straight = Page(21, 6, 8, 6)
    for skew in ([0] * 10, [1] + [0] * 9, [0, 3, -16, 0, 1, 0, 0, 16, 0, 2], [0] * 9 + [17]):
        page = Page(*straight[:4], *skew)
        (bits,) = grid.skew_bits(skew[0], np.array([skew[1:]]))
        # A straight page has a half, and its share of the other half too.
        half = 1 + grid.KEY_ERRORS.weight(0) * grid.SKEW.weight(0) ** 9
        share = grid.weight(page, 120) / grid.weight(straight, 120) * half / 2
        assert 2**-bits == pytest.approx(share if any(skew) else 0.5, rel=1e-9, abs=0)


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


@pytest.mark.slow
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


def test_pooled_and_halved_blocks_share_no_book_though_the_verifier_sees_no_difference():
    pooled = book_of(by_basis(block(None)), q=None, visibility=0.02, phase_model="correlated")
    halved, shelf = {k: v for k, v in pooled.settings.items() if k != "pooled"}, Shelf()
    assert [shelf.book(x, pooled.round).groups for x in (pooled.settings, halved)] == [2, 1]


def test_book_1_keeps_its_pages_and_their_weights_and_book_2_gives_no_less():
    pinned = json.loads((DATA / "book-1.json").read_text())
    today = book_of(block(None), protocol="bb84")
    book = Shelf().book(today.settings, grid.round_in(pinned["version"], today.round))
    for each in pinned["pages"]:
        page = Page(*each["page"])
        assert grid.weight(page, each["pulses_step"]) == Fraction(each["weight"])
        assert book.chances(page) == pytest.approx(each["chances"], rel=1e-9)
        old, new = (x.chances(page) @ x.plan(page).bits_per_event for x in (book, today))
        assert old == pytest.approx(each["entropy"], rel=1e-3) and book.is_proved(page)
        assert 0.9995 * old < new < 1.05 * old and today.is_proved(page)


@pytest.mark.parametrize("groups", [2, 3, 17])
def test_the_weights_of_beta_follow_the_groups_and_keep_their_sum(groups):
    page, step = Page(21, 6, 8, 6), 120
    alone, grouped = (
        {b: grid.weight(page._replace(beta=b), step, g) for b in grid.BETAS} for g in (1, groups)
    )
    whole = alone[21] / grid.BETA_OFFSET.weight(0)
    assert 0.98 * whole < sum(grouped.values()) <= whole
    mean_alone, mean = (sum(b * w for b, w in x.items()) / whole for x in (alone, grouped))
    # β is 2^(−step/2), and the best one grows as √G.
    assert mean_alone - mean == pytest.approx(math.log2(groups), abs=0.7)


def test_a_single_photon_sources_link_meets_the_closed_form():
    round_ = replace(book_of(block(None), protocol="bb84").round, g2=0.2)
    page = Page(20, 1, 6, 12)
    clicks = clicks_of(page.link, round_, stokes_axes(round_))[0, 0].sum()
    passed, pairs = 10**-0.3, 0.2 * 0.5**2 / 2
    expected = (0.5 - 2 * pairs) * passed + pairs * (1 - (1 - passed) ** 2)
    assert clicks == pytest.approx(expected, rel=1e-5)
    honest = round_.class_chances(clicks_of(page.link, round_, stokes_axes(round_))) * 1e9
    assert simple_fit(round_, honest, 1)


@pytest.mark.slow
@pytest.mark.parametrize("q", [1, 0.9])
@pytest.mark.parametrize("protocol", ["bb84", "three-state"])
def test_the_quick_bound_on_the_misfit_is_never_above_the_least(protocol, q):
    table = block(None, protocol=protocol)
    book = book_of(by_basis(table) if protocol == "bb84" else table, protocol=protocol, q=q)
    round_, generator, settled = book.round, np.random.default_rng(1), 0
    skewed = book.chances(Page(20, 3, 6, 5, 1, 2, -3, 1, 2, -1, 3, -4, 2, -2))
    assert simple_misfit(round_, skewed * 1e12, 0.01) is None
    for factors in ([0.5, 1, 1], [1, 3, 1], [1, 1, 3000], [1, 0.01, 1]):
        counts = generator.poisson(book.chances(Page(20, 6, 8, 7)) * 1e9).astype(float)
        for classes, factor in zip(round_.classes, factors, strict=True):
            counts[np.unique(classes[classes > 0])] *= factor
        quick = fit_of_counts(counts.tolist(), round_, ("a", "b", "c"), 0.999999, True)
        assert not quick.passed and quick.misfit <= likeliest(round_, counts).misfit * (1 + 1e-6)
        settled += quick.is_a_bound
    assert settled >= 3


@pytest.mark.parametrize("q", [1, 0.97])
def test_a_patterned_transmitter_passes_the_test_of_fit_whatever_eve_filters_on(q):
    """A signal makes the next pulse 3% brighter, and any other level makes it 3% fainter. Eve
    sends on one photon of a pulse, or none, by its photon number and the next pulse's."""
    plain, names = book_of(by_basis(block(None)), q=q).round, ("a", "b", "c")
    means, sent = plain.intensities[:, 0], plain.chances.sum(axis=1)
    pulses = np.outer([1.03, 0.97, 0.97], means)  # by the level before, and its own
    empty, single = np.exp(-pulses), pulses * np.exp(-pulses)
    modes, effects = plain.protocol.modes, plain.protocol.povm[1][1:]
    of_a_photon = np.einsum("ia,jab,ib->ij", modes.conj(), effects, modes).real
    for own, following in product((1 - empty, single), (1 - empty - single, empty)):
        clicks = ((sent @ own) * (following @ sent))[:, None, None] * of_a_photon
        counts = (plain.class_chances(clicks) * 1e11).round().tolist()
        assert fit_of_counts(counts, replace(plain, patterning=0.03), names, 0.999999, True).passed
    assert q < 1 or not fit_of_counts(counts, plain, names, 0.999999).passed


def test_measured_intensities_take_one_solve_and_lose_next_to_nothing(monkeypatch):
    def scored(mu, shelf):
        levels = {"levels": f"mu={mu},nu=0.1003,vac=0"}
        log, request = opened_log(wide_log(1), SETTINGS | levels, None, None, False, 0.999999)
        found = key_of_block(log[0], request, shelf)
        return found.key_length, shelf.book(found.plan.settings, found.plan.round)

    shelf = Shelf()
    before = scored(0.4991, shelf)[1].guide.solves()
    length, book = scored(0.5012, shelf)
    assert book.solves() - before == 1 and length == scored(0.5012, Shelf())[0]
    monkeypatch.setattr(pages, "_with_rounder_intensities", lambda _: None)
    assert length == pytest.approx(scored(0.5012, Shelf())[0], rel=1e-3)
