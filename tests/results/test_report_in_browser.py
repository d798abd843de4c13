"""The report as Chromium shows it."""

from dataclasses import replace

import numpy as np
import pytest

import decoysweep
from browser import chromium, visit
from decoysweep.common.store.location import Location
from decoysweep.results.report.content import Chart, Quantity, Rows, Table
from decoysweep.results.report.page import page_of
from decoysweep.results.report.sweep_content import sweep_content
from report_reader import MARKUP, hover_text

TRACES = "#plot .scatterlayer .trace"


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture(scope="module")
def content(small_sweep):
    return sweep_content(Location(small_sweep), False, None)


def saved(content, folder):
    (folder / "report.html").write_text(page_of(content), encoding="utf-8")
    return folder / "report.html"


def right_edges(page, selector):
    return page.locator(selector).evaluate_all(
        "all => all.map(x => x.getBoundingClientRect().right)"
    )


def test_a_reader_explores_the_curves_with_no_request(browser, content, small_sweep, tmp_path):
    table = decoysweep.read_table(small_sweep)
    [row] = table.query("q == 0.9 and tagging == 'eigen' and distance_km == 100").itertuples()
    with visit(browser, file := saved(content, tmp_path)) as seen:
        page = seen.page
        assert page.locator(TRACES).count() == 4
        page.get_by_role("button", name="q = 0.9, tagging = fock").click()
        assert page.locator(TRACES).count() == 3
        page.select_option("select[name=q]", "0.9")
        assert page.locator(TRACES).count() == 1
        assert page.locator("tbody[data-curve]:visible", has_text="q = 1").count() == 0
        assert page.locator("tbody[data-curve]:visible", has_text="q = 0.9").count() == 4
        assert f"{row.key_rate:.6g}" in hover_text(page, page.locator(f"{TRACES} .point").nth(1))

        page.select_option("#quantity", "Best signal_intensity")
        assert page.locator(".ytitle").text_content() == "Best signal_intensity"
        page.mouse.move(0, 0)
        text = hover_text(page, page.locator(f"{TRACES} .point").nth(1))
        assert f"{row.signal_intensity:.6g}" in text and "Distance (km): 100" in text

        page.set_viewport_size({"width": 360, "height": 700})
        page.locator("#plot svg.main-svg[width='328']").first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.set_viewport_size({"width": 1400, "height": 900})
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 673, "height": 900})  # A4 within its margins
        assert max(right_edges(page, "table, .main-svg, pre")) <= 673
        assert not page.locator("#controls").is_visible()
        assert page.locator("#legend button:visible").count() == 1
    assert seen.requests == [file.as_uri()] and not seen.errors


def test_text_stays_text(browser, content, tmp_path):
    table = Table(title="Notes", header=[MARKUP], groups=[Rows([[MARKUP]], MARKUP)], note=MARKUP)
    marked = replace(
        content,
        folder=MARKUP,
        facts={"Protocol": MARKUP},
        cautions=[MARKUP],
        chart=replace(content.chart, labels=[MARKUP] * 4, settings={"device": [MARKUP] * 4}),
        results=[table],
        sources={"Spec": MARKUP},
        premises={"": [MARKUP]},
        verdict=replace(content.verdict, faults=[("failed", MARKUP, MARKUP)], command=MARKUP),
    )
    with visit(browser, file := saved(marked, tmp_path), width=360) as seen:
        page = seen.page
        assert hover_text(page, page.locator(f"{TRACES} .point").first).startswith(MARKUP)
        assert page.locator("img, a[href=x]").count() == 0 and page.title().endswith(MARKUP)
        assert page.locator("#legend button").all_text_contents() == [MARKUP] * 4
        assert page.locator("body").inner_text().count(MARKUP) >= 16
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert seen.requests == [file.as_uri()] and not seen.errors


def test_of_1e5_points_few_are_drawn_and_a_lone_dip_is_among_them(browser, content, tmp_path):
    heights = np.random.default_rng(1).uniform(1, 2, 100_000)
    heights[54_321] = 0.25
    chart = Chart(
        x=Quantity(title="x", values=np.arange(1e5)),
        quantities=[Quantity(title="y", values=heights)],
        labels=["all"],
        sizes=[100_000],
    )
    with visit(browser, saved(replace(content, chart=chart, results=[]), tmp_path)) as seen:
        drawn = seen.page.evaluate("plot.data[0].y")
        assert len(drawn) < 7000 and (min(drawn), max(drawn)) == (0.25, heights.max())
        seen.page.evaluate("Plotly.relayout(plot, {'xaxis.range': [500, 600]}).then(() => 0)")
        assert seen.page.evaluate("plot.data[0].y") == list(heights[499:602])
    assert not seen.errors


def test_the_labels_of_a_log_axis_over_two_decades_stand_apart(browser, tmp_path):
    spec = {"loss_db": [0, 20], "tagging": "fock", "signal_intensity": 0.5}
    decoysweep.run_sweep(spec, out=tmp_path / "out", use_ray=False)
    with visit(browser, decoysweep.report(tmp_path / "out", tmp_path / "report.html")) as seen:
        boxes = [each.bounding_box() for each in seen.page.locator(".ytick text").all()]
    middles = sorted(box["y"] + box["height"] / 2 for box in boxes)
    assert len(middles) >= 3 and np.diff(middles).min() > 12
