"""Sphinx's settings. `make docs` runs it on the whole clone, so that relative links work."""

from importlib.metadata import version as installed_version

from sphinx.application import Sphinx

project = "heartclass"
author = "The heartclass developers"
copyright = f"2026, {author}"
release = installed_version(project)

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "reference_data/*.md"]
include_patterns += ["results/report.md", "results/languages/report.md"]
exclude_patterns = [".*", "build", "node_modules"]

myst_heading_anchors = 3  # Links name headings as they do on GitHub.
default_role = "literal"  # A name in single backquotes is code, as it is in Markdown.
smartquotes = False  # Quotation marks in docstrings enclose Python strings.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The Parameters sections give the types in words.
numpydoc_show_class_members = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["tables.css"]
html_copy_source = False


def skip_foreign_member(
    _app: Sphinx, _kind: str, _name: str, member: object, *_: object
) -> bool | None:
    """Leave out scikit-learn's methods, whose docstrings link into its own manual."""
    return True if str(getattr(member, "__module__", "")).startswith("sklearn") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", skip_foreign_member)
