"""The report as Chromium shows it: by mouse, by keyboard, on a phone and in print."""

import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import decoysweep
from browser import chromium, visit
from decoysweep.common.store.location import Location
from decoysweep.results.report.causes import causes_table
from decoysweep.results.report.content import Chart, Quantity, Rows, Table
from decoysweep.results.report.html import html_of
from decoysweep.results.report.sweep_content import sweep_content
from report_reader import MARKUP, hover_text

pytestmark = pytest.mark.slow

TRACES = "#plot .scatterlayer .trace"
A4_WIDTH = 673  # within its margins
GREEN = ".verdict.passed"


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture(scope="module")
def content(small_sweep):
    return sweep_content(Location(small_sweep), False, None)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report's content or its folder, and checks that it asks for nothing."""

    @contextmanager
    def open_(source, **device):
        file = tmp_path / "report.html"
        if hasattr(source, "chart"):
            file.write_text(html_of(source), encoding="utf-8")
        else:
            decoysweep.report(source, file)
        with visit(browser, file, **device) as seen:
            yield seen.page
        assert {x for x in seen.requests if not x.startswith("blob:")} == {file.as_uri()}
        assert not seen.errors

    return open_


def rows_of(page):
    return page.locator("#rows tbody:not([hidden]) tr").evaluate_all(
        "all => all.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def looks_of(page):
    return page.evaluate("Object.fromEntries(plot.data.map(x => [x.name, x.line]))")


def test_a_small_sweep_by_mouse(opened, content, small_sweep):
    table = decoysweep.read_table(small_sweep)
    with opened(content) as page:
        listed = [row[:2] for row in rows_of(page) if len(row) > 1]
        stored = [[f"{x.distance_km:g}", f"{x.key_rate:.4e}"] for x in table.itertuples()]
        assert sorted(listed) == sorted(stored) and page.locator(GREEN).count() == 2

        text = hover_text(page, page.locator(f"{TRACES} .point").nth(1))
        assert text.startswith("Key rate (bits per signal pulse) at Distance (km): 100")
        for row in table.query("distance_km == 100").itertuples():
            assert f"q = {row.q:g}, tagging = {row.tagging}{row.key_rate:.4e}" in text

        looks = looks_of(page)
        assert len({str(each) for each in looks.values()}) == 4
        page.select_option("select[name=q]", "1")
        assert len(looks_of(page)) == 2 and looks_of(page).items() <= looks.items()
        assert page.locator("tbody[data-curve]:visible", has_text="q = 0.9").count() == 0
        page.get_by_role("button", name="q = 1, tagging = fock").click()
        assert page.locator(TRACES).count() == 1

        with page.expect_download() as download:
            page.click("#save")
        assert download.value.path().read_bytes().startswith(b"\x89PNG")
        picture = page.evaluate("Plotly.toImage(picture(), {format: 'svg', imageDataOnly: true})")
        assert re.findall(r'class="legendtext"[^>]*>([^<]*)', picture) == ["q = 1, tagging = eigen"]


def test_by_keyboard_and_after_back(opened, content, small_sweep):
    with opened(content) as page:
        for _ in range(6):  # a link and four menus come first
            page.keyboard.press("Tab")
        page.keyboard.press("End")
        assert page.locator("#readout").text_content().count("0.0000e+00 (no key)") == 4
        page.keyboard.press("ArrowLeft")
        rate = decoysweep.read_table(small_sweep).query("distance_km == 200")["key_rate"].max()
        assert f"{rate:.4e}" in page.locator("#readout").text_content()
        page.locator("#zoom-in").press("Enter")
        page.locator("#move-left").press("Enter")
        assert page.evaluate("plot.layout.xaxis.range") == pytest.approx([0, 200], abs=0.01)
        page.locator("#show-all").press("Enter")
        assert page.evaluate("plot.layout.xaxis.range")[1] >= 400

        page.select_option("#quantity", entropy := "Entropy (bits per pulse)")
        page.select_option("select[name=q]", "1")
        page.goto("about:blank")
        page.go_back()
        assert page.input_value("#quantity") == page.locator(".ytitle").text_content() == entropy
        assert page.input_value("select[name=q]") == "1" and page.locator(TRACES).count() == 2

        page.get_by_role("button", name="Copy the BibTeX").press("Enter")
        assert "eprint = {2304.09401}" in page.evaluate("String(getSelection())")


def test_on_a_phone_a_tap_reads_and_a_swipe_scrolls(opened, content):
    with opened(content, width=360, has_touch=True, is_mobile=True) as page:
        page.tap("#zoom-in")
        page.locator("#plot").scroll_into_view_if_needed()
        before, box = page.evaluate("view.range"), page.locator("#plot").bounding_box()
        page.touchscreen.tap(*(middle := (200, box["y"] + box["height"] / 2)))
        assert "Distance (km): 200" in page.locator("#readout").text_content()
        top, touch = page.evaluate("scrollY"), page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 4, "touchEnd"]):
            points = [{"x": middle[0] - 15 * step, "y": middle[1] - 30 * step}] * (step < 5)
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_timeout(100)
        assert page.evaluate("scrollY") > top and page.evaluate("view.range") == before
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_in_print_no_number_breaks_and_a_wide_table_fits(opened, content):
    rates = [replace(content.chart.quantities[0], title=f"Rate {n}") for n in range(14)]
    prose = [f"{'x' * n} `decoysweep explain` 1.9184e-01" for n in range(55, 95)]
    wide = replace(content, chart=replace(content.chart, quantities=rates), premises={"": prose})
    with opened(wide) as page:
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": A4_WIDTH, "height": 900})
        lines = page.evaluate("""() => {
            const walk = document.createTreeWalker(document.querySelector("main"), 4), lines = [];
            while (walk.nextNode()) {
                for (const found of walk.currentNode.data.matchAll(/[\\d.]+e-\\d+/g)) {
                    const range = new Range();
                    range.setStart(walk.currentNode, found.index);
                    range.setEnd(walk.currentNode, found.index + found[0].length);
                    lines.push(range.getClientRects().length);
                }
            }
            return lines;
        }""")
        assert len(lines) > 200 and max(lines) == 1
        edges = "all => all.map(x => x.getBoundingClientRect().right)"
        assert max(page.locator("table, .main-svg, pre").evaluate_all(edges)) <= A4_WIDTH
        assert page.locator("select:visible, .controls button:visible").count() == 0
        assert "`" not in page.locator("main").inner_text()


def test_text_stays_text(opened, content):
    rows = [Rows([[MARKUP]], MARKUP)]
    table = Table(title="Notes", header=[MARKUP], groups=rows, note=MARKUP, text_columns=[0])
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
    with opened(marked, width=360) as page:
        assert hover_text(page, page.locator(f"{TRACES} .point").first).count(MARKUP) == 4
        assert page.locator("img, a[href=x]").count() == 0 and page.title().endswith(MARKUP)
        assert page.locator("#legend button", has_text=MARKUP).count() == 4
        assert page.locator("body").inner_text().count(MARKUP) >= 16
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_folder_is_thinned_alike_and_any_row_can_be_reached(opened, content):
    """The second curve has key over its first tenth alone."""
    places = np.tile(np.arange(20_000.0), 2)
    heights = 10 ** np.random.default_rng(1).uniform(-7, 7, 40_000)
    heights[14_321], heights[22_000:] = 1e-9, 0
    forms = (".4e", ".4g", ",.0f", ",.2f")
    chart = Chart(
        x=Quantity(title="x", values=places, form=".10g"),
        quantities=[Quantity(title=x, values=heights, form=x, is_logarithmic=True) for x in forms],
        statuses=np.where(heights > 0, "ok", "no_key").tolist(),
        labels=["long", "short"],
        sizes=[20_000, 20_000],
        settings={"reach": ["long", "short"]},
    )
    with opened(replace(content, chart=chart, results=[])) as page:
        drawn = page.evaluate("plot.data[0].y")
        assert len(drawn) < 3500 and (min(drawn), max(drawn)) == (1e-9, heights[:20_000].max())
        overview = [row[0] for row in rows_of(page)]
        assert overview[0] == "long" and overview[1:12] == overview[13:] and len(overview) == 24

        page.select_option("#extent", "every row")
        page.fill("#part", "144")
        assert rows_of(page)[1:] == [
            [str(n), *(format(heights[n], form) for form in forms), "ok"]
            for n in range(14_300, 14_400)
        ]
        page.fill("#find", "19999")
        assert [row[-1] for row in rows_of(page)] == ["long", "ok", "short", "no_key"]

        page.locator("#plot").scroll_into_view_if_needed()
        area = page.locator(".nsewdrag").bounding_box()
        page.mouse.move(area["x"] + 0.6 * area["width"], y := area["y"] + 100)
        page.mouse.down()
        page.mouse.move(area["x"] + 0.7 * area["width"], y, steps=2)
        page.mouse.up()
        page.get_by_text("Dense points").wait_for(state="detached")
        low, high = page.evaluate("view.range")
        assert page.evaluate("plot.data[0].y") == list(heights[int(low) : int(high) + 2])
        page.select_option("select[name=reach]", "short")
        assert page.evaluate("view.range === null && plot.data[0].y.some(y => y > 0)")


def test_a_page_of_lengths_opens_on_them_with_its_labels_apart(opened, link_sweep):
    with opened(link_sweep) as page:
        assert page.locator(".ytitle").text_content() == "Key length (bits)"
        assert "4 recomputed" in page.locator("header").inner_text()
        boxes = [each.bounding_box() for each in page.locator(".ytick text").all()]
    middles = sorted(box["y"] + box["height"] / 2 for box in boxes)
    assert len(middles) >= 3 and np.diff(middles).min() > 12


def test_a_sweep_with_no_key_says_so_at_the_top(opened, tmp_path):
    spec = {"distance_km": [0, 10], "misalignment": 0.3, "signal_intensity": 0.5}
    decoysweep.run_sweep(spec, out=tmp_path / "noisy", use_ray=False)
    with opened(tmp_path / "noisy") as page:
        assert page.locator(".verdict").first.text_content().startswith("No point of this sweep")
        assert page.locator(GREEN).count() == 0
        page.select_option("#scale", "log")
        assert page.locator(".annotation-text").text_content() == "There is no key here."


def test_a_log_with_a_refused_block_is_not_green(opened, link_log):
    length = decoysweep.read_table(link_log)["key_length"][0]
    with opened(link_log, width=360) as page:
        assert f"{MARKUP}{length:,}" in hover_text(page, page.locator("#plot .xy .point").first)
        assert "Block torn– (refused)" in hover_text(page, page.locator(".xy2 .point").last)
        assert "no key from 2 of the 4 blocks" in page.locator(".verdict").first.text_content()
        assert "The error rate is high, at 12.0%" in page.locator("main").inner_text()
        for line in filter(None, page.evaluate("plot.data.map(x => x.line)")):
            red, green, blue = bytes.fromhex(line["color"][1:])
            assert green < max(red, blue)
        assert page.locator(f"{GREEN}, img, a[href=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_every_cause_is_given_with_its_count(opened, content):
    torn = [("refused", f"line {n} (mu Z): '#{n}' is no number", None) for n in range(40)]
    unpaid = [("no_key", f"{n} bits do not pay", rate) for n, rate in enumerate([0.01, 0.1, 0.2])]
    others = [("infeasible", f"cause {letter}", None) for letter in "abcdefghijklmno"]
    lost = pd.DataFrame(torn + unpaid + others, columns=["status", "message", "error_rate"])
    with opened(replace(content, results=[causes_table("Lost", lost, "block", str)])) as page:
        text = page.get_by_role("region", name="Lost").inner_text()
    assert "40 blocks: 0; 1; 2; and 37 more" in text and text.count("infeasible") == 15
    assert re.search(r"2 blocks: 41; 42\s+no_key\s+The error rate is high, at 10.0% to 20.0%", text)
    assert re.search(r"1 block: 40\s+no_key\s+0 bits do not pay", text)
