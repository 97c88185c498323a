"""The manual as a site: sphinx-build -W docs site. It fetches nothing, then or when it is read."""

import re
from pathlib import Path

project = "dcdsl"
extensions = ["myst_parser"]
myst_heading_anchors = 4
nitpicky = True
highlight_language = "text"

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


def setup(app):
    app.connect("source-read", readme_as_front_page)
