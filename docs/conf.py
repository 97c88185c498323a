"""The manual as a site: sphinx-build -W docs site. It fetches nothing, then or when it is read."""

import builtins
import collections.abc
import re
import sys
import typing
from pathlib import Path

from sphinx import addnodes
from sphinx.util.nodes import make_refnode

sys.path.insert(0, str(Path(__file__).parents[1]))

FOREIGN = {*dir(builtins), *dir(collections.abc), *dir(typing)}
FOREIGN |= {"ArrayLike", "Axes", "Figure", "GeoDataFrame", "SearchStrategy"}
ALIKE = {**dict.fromkeys(("L", "M", "N_co", "N_contra"), "N"), "_Prices": "NumberByNode"}
SIGNATURE_PARTS = addnodes.desc_parameter, addnodes.desc_signature

project = "dcdsl"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
nitpicky = True
highlight_language = "text"

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"undoc-members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
maximum_signature_line_length = 88
napoleon_use_ivar = True
python_use_unqualified_type_names = True

html_theme = "furo"
html_title = project
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = html_show_sourcelink = html_use_index = False


def readme_as_front_page(app, name, source):
    """Show the README in place of index.md, and make the sidebar from its tables of pages."""
    if name != "index":
        return
    readme = Path(__file__).parents[1] / "README.md"
    app.env.note_dependency(readme)
    text = re.sub(r"\]\((?!\w+:|#)", "](../", readme.read_text("utf-8")).replace("](../docs/", "](")
    for caption, rows in re.findall(r"^\| ([\w ]+) \| \|\n((?:\|.*\n)+)", text, re.M):
        pages = [f"{title} <{page}>" for title, page in re.findall(r"\[(.+?)\]\((\w+)\.md\)", rows)]
        text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    source[0] = text


def linked_by_last_name(app, env, node, text):
    """Link a name to its entry, whichever module defines it.

    A word of a docstring that has no entry stays code, and so does a type of another library.
    A type of dcdsl's in a signature must have an entry, or the build fails.
    """
    *modules, name = node["reftarget"].split(".")
    name, python = ALIKE.get(name, name), env.domains["py"]
    is_foreign = name in FOREIGN or (
        modules and modules[0] != "dcdsl" and node["reftype"] == "class"
    )
    for full, entry in () if is_foreign else python.objects.items():
        if full.endswith(f".{name}") and entry.objtype not in ("attribute", "property", "method"):
            return make_refnode(app.builder, node["refdoc"], entry.docname, entry.node_id, text)
    return text if is_foreign or not isinstance(node.parent.parent, SIGNATURE_PARTS) else None


def setup(app):
    app.connect("missing-reference", linked_by_last_name)
    app.connect("source-read", readme_as_front_page)
