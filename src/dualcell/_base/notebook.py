"""What a notebook shows for an object. All text is escaped."""

from collections.abc import Mapping
from html import escape


def card(title: str, figures: Mapping[str, str], *remarks: str) -> str:
    """HTML for ``_repr_html_``: a title, a row a figure, and a paragraph a remark."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th><td>{escape(value)}</td></tr>'
        for name, value in figures.items()
    )
    paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table>{paragraphs}</div>"
