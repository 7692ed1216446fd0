"""Build the manual as a site: sphinx-build -W docs build/site."""

import zipm_sm

project, release = "zipm_sm", zipm_sm.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_sidebars = {"**": []}  # the pages are flat, and summaries need the width
html_show_copyright = False
html_theme_options = {"header_links_before_dropdown": 4}
