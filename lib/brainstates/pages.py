"""HTML pages that need neither a network nor scripts. Equations become MathML."""

import html
import re
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True, trim_blocks=True
)


def equation(latex: str, options: dict[str, Any]) -> str:
    from latex2mathml.converter import convert

    try:
        return convert(latex, display="block" if options["display_mode"] else "inline")
    except Exception:  # a reader's own LaTeX that the converter does not know stays readable as source
        return f"<code>{html.escape(latex)}</code>"


def notebook_page(notebook: Any, title: str) -> str:
    """An executed notebook. nbconvert would add two seconds to every job, and needs a network for equations."""
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin
    from pygments import highlight
    from pygments.formatters import HtmlFormatter
    from pygments.lexers.python import PythonLexer

    markdown = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True, renderer=equation)
    formatter = HtmlFormatter(nobackground=True)
    return TEMPLATES.get_template("notebook.html").render(
        title=title,
        cells=notebook.cells,
        prose=markdown.render,
        code=lambda source: highlight(source, PythonLexer(), formatter),
        plain=lambda lines: re.sub(r"\x1b\[[\d;]*m", "", "\n".join(lines)),
        colours=formatter.get_style_defs(".highlight"),
    )
