"""Build the manual as a site: sphinx-build -W docs build/site."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode
from sphinx.writers.html5 import HTML5Translator

import zipm_sm

project, release = "zipm_sm", zipm_sm.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

templates_path = exclude_patterns = ["_templates"]
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
autosummary_context = {
    # The methods of these have a page each. Any other class has its members on its own page.
    "tabled": ["ZIPM", "PoissonMixture", "ZINBM", "NegativeBinomialMixture", "MixtureResults"],
    "theirs": "GenericLikelihoodModel, LikelihoodModel, Model, GenericLikelihoodModelResults, "
    "LikelihoodModelResults, ResultMixin, Results, tuple",
    "only_raise": "bootstrap, expandparams, get_nlfun, hessian_factor, initialize, reduceparams",
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"  # browsers draw this themselves, so the site needs no network
html_sidebars = {"**": []}  # the pages are flat, and summaries need the width
html_show_copyright = False
html_theme_options = {"header_links_before_dropdown": 3}

_OWNERS = ["zipm_sm.results.MixtureResults", "zipm_sm.ZIPM", "zipm_sm", "zipm_sm.results"]
_CALL = re.compile(r"(results\.|model\.|zipm_sm\.)?([\w.]+)(\(.*\))?")


def link_names(app: Sphinx, page: nodes.document, name: str) -> None:
    """Link each public name that the manual sets as code to its page of the reference."""
    if name.startswith("generated/"):
        return
    objects = app.env.domaindata["py"]["objects"]
    for code in list(page.findall(nodes.literal)):
        call = _CALL.fullmatch(code.astext())
        if not call or isinstance(code.parent, (nodes.reference, nodes.title)):
            continue
        owners = _OWNERS[{"model.": 1, "zipm_sm.": 2}.get(call[1], 0) :]
        found = [objects[key] for owner in owners if (key := f"{owner}.{call[2]}") in objects]
        if found:
            target = found[0].docname, found[0].node_id
            code.replace_self(make_refnode(app.builder, name, *target, code.deepcopy()))


def write_math(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Write a formula as MathML."""
    if isinstance(node, nodes.math_block):
        translator.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the renderer of formulas, and have the names linked once all pages are read."""
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.connect("doctree-resolved", link_names)
