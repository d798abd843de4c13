"""Sphinx's settings for the manual."""

import sys
from pathlib import Path

from decoysweep import __version__
from decoysweep.inputs.parameters.signatures import KEYS_HEADING

sys.path.append(str(Path(__file__).parent))

project = "decoysweep"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml"]
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["mathml.css"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90


def _without_keys(app, what, name, thing, options, lines):
    """The spec's own page explains them."""
    if KEYS_HEADING in lines:
        del lines[lines.index(KEYS_HEADING) :]


def setup(app):
    app.connect("autodoc-process-docstring", _without_keys)
