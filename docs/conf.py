"""Sphinx's settings for the manual."""

from bilby_cwfu import __version__

project, release = "bilby_cwfu", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
default_role = "code"
napoleon_use_ivar = True
html_show_copyright = False
