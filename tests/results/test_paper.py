"""A paper's figure, table and Methods, and the one way to pick rows from either kind of folder."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import decoysweep
from decoysweep import InputError, read_table
from decoysweep.common.plot_style import title_of
from decoysweep.inputs.parameters.declarations import PARAMETERS, RANGES
from decoysweep.results.export import export_table
from decoysweep.results.paper.sweep_methods import sweep_methods
from decoysweep.results.plots import figure_of
from decoysweep.results.sweeps.settings import settings_of
from helpers import DATA
from report_reader import MARKUP, text_of
from simulated_log import SETTINGS, wide_log

AWKWARD = [MARKUP, r"\input{x} 5% & $a_b^c$ #1 ~", "[a](b) *c* _d_ `e` | f\ng", "www.a.org 1e5"]


def lines_of(*folders, kind="rate", x=None, where=(), clock=None):
    [axes] = figure_of(folders, kind, x, None, where, clock).axes
    return {line.get_label(): line for line in axes.lines}


def markdown_cells(path):
    page = MarkdownIt().enable(["table", "strikethrough"]).render(path.read_text("utf-8"))
    rows = [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in page.split("<tr>")[1:]]
    assert not any("<" in cell for row in rows for cell in row)
    return pd.DataFrame([list(map(html.unescape, row)) for row in rows[1:]], columns=rows[0])


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["link_sweep", "link_log"])
def test_where_works_alike_on_both_kinds(folder, request, cli):
    table = read_table(folder := request.getfixturevalue(folder))
    for where, wanted in {
        "Distance-KM = 75,0": table["distance_km"] == 75,
        "distance_km=70..125": table["distance_km"].between(70, 125),
        "key_length=1e6..": table["key_length"].fillna(0) >= 1e6,
        "status=No key": table["status"] == "no_key",
    }.items():
        assert list(read_table(folder, where=where)["message"]) == list(table["message"][wanted])
        assert wanted.any() and cli("show", folder, "--where", where).status == 0
    typo = cli("show", folder, "--where", "statu=ok")
    assert typo.is_one_line_error("there is no 'statu': did you mean status")
    assert cli("show", folder, "--where", "distance_km=7").is_one_line_error("no row has", "75")


def test_a_folder_that_is_missing_is_named_beside_a_log(link_log, link_sweep, tmp_path, cli):
    assert cli("show", link_log, tmp_path / "typo").is_one_line_error("typo: holds no results")
    assert cli("show", link_log, link_sweep).is_one_line_error("give them apart")


@pytest.mark.slow
def test_measured_blocks_lie_on_the_line_of_their_link(link_sweep, link_log, tmp_path, cli):
    lengths = read_table(link_log)["key_length"][:2].to_numpy(float)
    lines = lines_of(link_sweep, link_log, x="distance_km")
    measured, ours = lines["measured"], lines["decoysweep"]
    assert measured.get_xydata().tolist() == [[75, lengths[0] / 1e9], [125, lengths[1] / 1e9]]
    assert measured.get_ydata() == pytest.approx(ours.get_ydata()[1:3], rel=0.05)
    assert (measured.get_linestyle(), ours.get_marker()) == ("None", "")
    assert list(lines["measured: no key"].get_xdata()) == [100, 50]

    by_second = lines_of(link_log, link_sweep, clock=2e9)["measured"]
    assert by_second.get_ydata() == pytest.approx(2 * lengths)
    where = ["decoy_method=joint", "status=ok", "distance_km=100.."]
    picked = lines_of(link_sweep, link_log, kind="length", where=where)
    assert {name: list(x.get_xdata()) for name, x in picked.items()} == {
        "simulated": [125, 300],
        "measured": [125],
    }
    request = ("plot", link_sweep, link_log, "--out", tmp_path / "figure.pdf")
    assert cli(*request, "--x", "distance_km").status == 0
    assert cli(*request, "--x", "q").is_one_line_error("distance_km or loss_db")
    assert cli(*request, "--kind", "intensity").is_one_line_error("rate or length")
    old = cli("plot", link_sweep, DATA / "log-format-1", *request[3:])
    assert old.is_one_line_error("no block has a distance_km")


def test_against_loss_a_stated_one_wins_and_an_inferred_one_drops_the_detectors(
    link_sweep, link_log
):
    sweep = read_table(link_sweep).assign(detector_efficiency=0.1)
    blocks = read_table(link_log).assign(link_loss_db=[3.0, None, None, None])
    with pytest.warns(UserWarning, match="1 of the 4 blocks have no loss_db"):
        axes = decoysweep.plot(sweep, x="loss_db", measured=blocks)
    [line] = [x for x in axes.lines if x.get_label() == "measured, loss from the counts"]
    assert list(line.get_xdata()) == pytest.approx([3, 20 - 10], abs=0.05)


def test_a_table_has_units_and_never_rounds_a_rate_up(link_sweep, tmp_path, cli):
    table = read_table(link_sweep)
    assert cli("export", link_sweep, "--out", tmp_path / "t.md").status == 0
    cells = markdown_cells(tmp_path / "t.md")
    assert list(cells["Distance (km)"]) == ["25", "75", "125", "300"] * 2 and cells.shape[1] == 4
    assert list(cells["Key length (bits)"]) == [f"{bits:,}" for bits in table["key_length"]]
    rates = cells["Key rate (bits per pulse sent)"].astype(float)
    assert (rates <= table["key_rate"]).all() and (rates >= 0.999 * table["key_rate"]).all()

    assert cli("export", link_sweep, "--out", tmp_path / "t.TEX").status == 0
    powers = re.findall(r"\$([\d.]+)\\times10\^\{(-\d)\}\$", (tmp_path / "t.TEX").read_text())
    assert [float("e".join(each)) for each in powers] == list(rates[rates > 0])

    cli("export", link_sweep, "--out", tmp_path / "t.md", "--columns", "loss_db,key_length")
    assert list(markdown_cells(tmp_path / "t.md")) == ["Loss (dB)", "Key length (bits)"]
    typo = cli("export", link_sweep, "--out", tmp_path / "t.md", "--columns", "key_lenght")
    assert typo.is_one_line_error("did you mean key_length")


@pytest.mark.slow
@pytest.mark.parametrize("table", ["key_rates", "evaluations", "yields"])
def test_no_two_rows_of_a_paper_s_table_read_alike(small_sweep, tmp_path, table):
    rows = read_table(small_sweep, table=table, where=["distance_km=..100", "tagging=fock"])
    export_table(rows, tmp_path / "t.md")
    cells = markdown_cells(tmp_path / "t.md")
    assert len(cells) == len(rows) and (table == "evaluations" or not cells.duplicated().any())
    assert "optimise" not in cells.to_numpy()


def test_users_text_stays_text_in_a_paper_s_table(link_log, tmp_path):
    blocks = read_table(link_log).assign(block=AWKWARD)
    export_table(blocks, tmp_path / "t.md")
    cells = markdown_cells(tmp_path / "t.md")
    assert list(cells["Block"]) == [name.replace("\n", r"\n") for name in AWKWARD]
    assert list(cells["Status"]) == ["ok", "ok", "no_key", "refused"]

    export_table(blocks, tmp_path / "t.tex", columns=["block"])
    for row in (rows := (tmp_path / "t.tex").read_text().splitlines()[4:8]):
        harmless = r"\\[&%$#_{}]|\\text[a-z]+\{\}|\\texttt\{\\char34\}|\{[\[*]?\}"
        assert not set(re.sub(harmless, "", row.removesuffix(r" \\"))) & set('\\&%$#_{}~^<>|["')
    assert rows[3] == r"www.a.org 1e5 \\"


def test_an_unknown_ending_is_refused_but_export_csv_takes_any(link_sweep, tmp_path, cli):
    for name in ("t.xlsx", "t", "t.bib"):
        assert cli("export", link_sweep, "--out", tmp_path / name).is_one_line_error(".tex or .md")
    assert cli("export", link_sweep, "--methods", "--out", tmp_path / "m.csv").status == 2
    with pytest.raises(InputError, match="nested"):
        export_table(read_table(link_sweep, table="certificates"), tmp_path / "t.md")
    assert not list(tmp_path.iterdir())
    decoysweep.export_csv(read_table(link_sweep), tmp_path / "t.dat")
    assert len(pd.read_csv(tmp_path / "t.dat")) == 8


def test_a_key_with_a_unit_has_it_in_its_title():
    for ending, unit in {"_km": "km", "_db": "dB", "_deg": "degrees", "_ns": "ns"}.items():
        assert all(f"{unit})" in title_of(name) for name in PARAMETERS if name.endswith(ending))


def test_the_methods_cite_what_their_bibtex_holds(link_sweep, link_log, tmp_path, cli):
    for name in ("m.tex", "m.bib", "m.md"):
        assert (
            cli("export", link_sweep, link_log, "--methods", "--out", tmp_path / name).status == 0
        )
    latex, bibtex, text = ((tmp_path / x).read_text("utf-8") for x in ("m.tex", "m.bib", "m.md"))
    cited = set(re.findall(r"~\\cite\{(\w+)\}", latex))
    assert cited == set(re.findall(r"@\w+\{(\w+),", bibtex)) == {"arqand", "kamin", "sutter", "lim"}
    assert latex.isascii() and "$10^{-7}$" in latex
    total = read_table(link_log)["key_length"].sum()
    for words in ("25 to 300 km", "1e9 pulses", "does not prove", f"{total:,} bits", "1.16 times"):
        assert words in text
    assert text.count("unreviewed by any person") == 2 and MARKUP not in text


def test_the_methods_name_the_version_that_computed_a_folder(tmp_path):
    folders = (DATA / name for name in ("format-1", "format-2", "log-format-1"))
    decoysweep.export_methods(*folders, out=tmp_path / "m.md")
    text = (tmp_path / "m.md").read_text("utf-8")
    assert "with decoysweep 0.1.0 and 0.2.0," in text
    assert f"with decoysweep {decoysweep.__version__} or earlier," in text
    assert "In some cases we optimised" in text and "At each point" not in text


FINITE = {"arqand", "kamin", "sutter"}


@pytest.mark.parametrize(
    ("changes", "cited", "words"),
    [
        ({"q": 0.9}, {*FINITE, "nahar"}, "tagging of photon numbers"),
        (
            {"q": 0.9, "phase_model": "correlated", "method_version": "1.2"},
            {*FINITE, "nahar", "curras", "dupuis"},
            "pooling",
        ),
        ({"phase_model": "correlated", "method_version": "1"}, {*FINITE, "curras"}, "Correlations"),
        ({"decoy_patterning": (0.0, 0.0)}, FINITE, "exactly those stated"),
        ({"patterning": 0.01}, {*FINITE, "dupuis"}, "the bound for patterning"),
        ({"decoy_patterning": (0.1, 0.1)}, {*FINITE, "dupuis"}, "0.1 and 0.1 in the decoys'"),
        ({"decoy_phase_deg": 20.0}, FINITE, "the bound for a decoy's phase"),
        ({"decoy_tolerances": (0.0, 0.05)}, FINITE, "devices within tolerances"),
        ({"discrete_phases": 8}, FINITE, "the bound for discrete phases"),
        (
            {"phase_model": "correlated", "patterning": 0.01},
            {*FINITE, "dupuis"},
            "under patterning",
        ),
        ({"decoy_intensities": (), "decoy_probabilities": ()}, FINITE, "and no decoy."),
        (
            {"q": 0.9, "visibility": 0.005, "phase_model": "delta"},
            {*FINITE, "nahar"},
            "A visibility of 0.005 between neighbouring pulses gives q = 0.9, in the delta model",
        ),
        ({"g2": 0.01}, FINITE, "the bound for a sub-Poissonian source"),
        ({"test_misalignment": 0.03}, FINITE, "0.03 in the test basis"),
        ({"decoy_method": "wiesemann"}, {"wiesemann"}, "does not prove"),
        ({"decoy_method": "chernoff"}, {"lim"}, "variant of Lim"),
        ({"decoy_method": "chernoff", "decoy_intensities": (0.1,)}, {"rusca"}, "variant of Rusca"),
        ({"decoy_method": "povm", "pulses": np.nan}, {"nahar"}, "collective attacks"),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_the_methods_cite_what_a_result_rests_on(link_sweep, changes, cited, words):
    row = read_table(link_sweep)[:1].assign(**{name: [x] for name, x in changes.items()})
    methods = sweep_methods(row, settings_of(row))
    assert {each.key for each in methods.references} == cited and words in methods.numbered()
    assert ("unreviewed" in methods.numbered()) != ("does not prove" in methods.numbered())


@pytest.mark.parametrize("name", RANGES)
def test_the_methods_state_every_range(link_sweep, name):
    value = (0.0123, 0.0123) if PARAMETERS[name].is_list else 0.0123
    row = read_table(link_sweep)[:1].assign(**{name: [value]})
    assert "0.0123" in sweep_methods(row, settings_of(row)).numbered()


def test_show_export_and_the_report_agree_on_the_comparison(link_log, tmp_path, cli):
    shown = " ".join(cli("show", link_log).out.split())
    report = text_of(decoysweep.report(link_log, tmp_path / "r.html"))
    outcome = cli("export", link_log, "--table", "compare", "--out", tmp_path / "sums.md")
    assert "take the laser as perfect" in outcome.err and "take the laser as perfect" in report
    sums = markdown_cells(tmp_path / "sums.md").set_index("Analysis")
    assert list(sums.index[[0, -2, -1]]) == ["Lim et al.", "Ours", "Ceiling"]
    for analysis, (bits, vacuum, *_) in sums.iterrows():
        row = [analysis, bits, vacuum.replace("–", "-")]
        assert " ".join(row) in shown and " | ".join(row) in report
    cli("export", link_log, "--out", tmp_path / "blocks.csv")
    ceilings = pd.read_csv(tmp_path / "blocks.csv")["ceiling_key_length"]
    assert f"{ceilings.sum():,.0f}" == sums["Key length (bits)"]["Ceiling"]
    old = cli("export", DATA / "log-format-1", "--table", "compare", "--out", tmp_path / "a.md")
    assert old.is_one_line_error("key --compare")


def test_a_warning_on_the_total_follows_the_folder(tmp_path, cli):
    settings = {name: x for name, x in SETTINGS.items() if name != "f_ec"}
    with pytest.warns(UserWarning, match="f_ec 1"):
        decoysweep.key_from_counts(wide_log(1), out=(log := tmp_path / "log"), **settings)
    top = text_of(decoysweep.report(log, tmp_path / "r.html")).partition("Verification")[0]
    exported = cli("export", log, "--out", tmp_path / "t.tex")
    assert all("no code reaches" in each for each in (top, exported.err, cli("show", log).out))
    cli("export", log, "--methods", "--out", tmp_path / "m.md")
    assert "The total has warnings" in (tmp_path / "m.md").read_text("utf-8")
