"""Build with `sphinx-build -W docs build/docs`."""

from snowgrid import __version__

project = "snowgrid"
release = __version__
author = copyright = "the snowgrid authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]
html_theme = "furo"
myst_heading_anchors = 3
myst_fence_as_directive = ["mermaid"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
