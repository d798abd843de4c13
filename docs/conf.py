"""Sphinx's settings for the manual."""

from decoysweep import __version__

project = "decoysweep"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 2
default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90
