"""The site: ``sphinx-build -W -c docs . build/site``, from the root of the project.

Its sources are the README, these pages and the notebook where they lie, so that their relative
links work in the repository too.
"""

import re
import shutil
from pathlib import Path

from pygments.lexers import TextLexer

import hdwn_statsmodels

project = "hdwn_statsmodels"
release = hdwn_statsmodels.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "examples/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_timeout = 120
nb_execution_raise_on_error = True
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"{project} {release}"
html_theme_options = {"light_css_variables": {"sidebar-item-spacing-horizontal": "0.4rem"}}
html_show_copyright = False


def add_contents(app, name, source):
    """The README's table of pages is the site's table of contents."""
    if name == root_doc:
        pages = re.findall(r"^\| \[.+?\]\((.+?)\)", source[0], re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def hide_constructors(app, what, name, obj, options, signature, annotation):
    """Users get the results and never build one."""
    is_result = what == "class" and ".report." in obj.__module__
    return ("", None) if is_result else None


def setup(app):
    app.add_lexer("output", TextLexer)
    app.connect("autodoc-process-signature", hide_constructors, priority=400)
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
