"""The site typesets mathematics, with no network at any time."""

import subprocess
import sys

import pytest

from browser import chromium, visit
from helpers import ROOT, written

pytestmark = pytest.mark.slow
PAGE = r"""# Mathematics

A weight $t_c > 0$, a state $q |n \rangle \langle n| / 2$, and `$HOME/$USER`.

$$
\sum_c t_c \, P(c) \, 2^{-\beta H_c} \le 1
$$ (plan)

By {eq}`plan`, with $\varepsilon_\text{sec} < 1$,

$$
\begin{aligned}
\ell &= \left\lfloor \sum_c n_c \frac{\log_2 t_c}{\beta} - \mathrm{leak} \right\rfloor \\
\Lambda &\ge \operatorname{Tr}(X_{ij})_+ + \sqrt{\mu} \, K^\dagger \mathcal{Z}(e^L) K
\end{aligned}
$$
"""


def build(folder, page):
    written(folder / "index.md", page)
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    command = [sys.executable, "-m", "sphinx", *options, folder, folder / "site"]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_page_has_typeset_mathematics_and_loads_nothing_from_outside(tmp_path):
    built = build(tmp_path, PAGE)
    assert built.returncode == 0, built.stderr
    with chromium() as browser, visit(browser, tmp_path / "site/index.html") as seen:
        article = seen.page.locator("article")
        assert article.locator("math").count() == 5
        above, below = (each.bounding_box() for each in article.locator("mfrac > *").all())
        assert above["y"] + above["height"] <= below["y"]
        q, bar = (
            each.bounding_box()
            for each in article.locator("math").nth(1).locator("mi, mo").all()[:2]
        )
        assert bar["x"] - q["x"] - q["width"] < 1
        text = article.inner_text()
        assert "\\" not in text and "&" not in text and "$HOME/$USER" in text
        assert text.count("(1)") == 2
    assert {url.partition(":")[0] for url in seen.requests} == {"file"} and not seen.errors


def test_a_command_that_cannot_be_typeset_fails_the_build(tmp_path):
    built = build(tmp_path, "# Title\n\n$\\Trace X$\n")
    assert built.returncode != 0 and "cannot typeset \\Trace X" in built.stderr
