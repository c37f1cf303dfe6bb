"""HTML pages that need neither a network nor scripts. Equations become MathML."""

import html
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True, trim_blocks=True
)


def _equation(latex: str, options: dict[str, Any]) -> str:
    from latex2mathml.converter import convert

    try:
        return convert(latex, display="block" if options["display_mode"] else "inline")
    except Exception:  # a reader's own LaTeX that the converter does not know stays readable as source
        return f"<code>{html.escape(latex)}</code>"


def notebook_page(notebook: Any, title: str) -> str:
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin
    from nbconvert import HTMLExporter
    from pygments.formatters import HtmlFormatter

    markdown = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True, renderer=_equation)
    exporter = HTMLExporter(template_name="basic", exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.register_filter("markdown2html", markdown.render)
    body, _ = exporter.from_notebook_node(notebook)
    colours = HtmlFormatter(nobackground=True).get_style_defs(".highlight")
    return TEMPLATES.get_template("notebook.html").render(title=title, body=body, colours=colours)
