"""Sphinx's settings for the book. It is built and read without a network."""

import re
from typing import Any

from docutils import nodes

from brainstates.pages import equation

project = html_title = "brainstates"
extensions = ["myst_nb"]
html_theme = "furo"
html_static_path, html_css_files = ["_static"], ["book.css"]
html_show_copyright = html_copy_source = False
myst_enable_extensions, myst_heading_anchors, myst_dmath_double_inline = ["dollarmath"], 3, True
nb_execution_mode, nb_merge_streams = "off", True
html_math_renderer = "mathml"  # as in the report; MathJax would have to be downloaded


def _write(translator: Any, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    mathml = equation(re.sub(r"\s+", " ", node.astext()), {"display_mode": block})
    translator.body.append(f'<div class="math-wrapper">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
