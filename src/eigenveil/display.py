"""What an object shows in a notebook. No markup can be passed in, so users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from eigenveil.text import printable

_MOST_BULLETS = 20
_LEFT = ' style="text-align:left"'  # Jupyter sets cells to the right
# Without these classes, Jupyter would typeset whatever stands between two dollar signs.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Bullets(NamedTuple):
    heading: str
    items: Sequence[str]


Block = str | Table | Bullets | None


def notebook_html(title: str, *blocks: Block) -> str:
    """The value for `_repr_html_`. A string is a paragraph, and an empty block is left out."""
    body = "".join(map(_block, blocks))
    return f'<div class="{_NO_MATHS}"><p>{_tags("strong", [title])}</p>{body}</div>'


def _block(block: Block) -> str:
    match block:
        case Table(headings, rows) if rows:
            head = f"<thead><tr>{_tags('th', headings, _LEFT)}</tr></thead>"
            body = "".join(f"<tr>{_tags('td', row, _LEFT)}</tr>" for row in rows)
            return f"<table>{head}<tbody>{body}</tbody></table>"
        case Bullets(heading, items) if items:
            if len(items) > _MOST_BULLETS:
                items = [*items[: _MOST_BULLETS - 1], f"and {len(items) - _MOST_BULLETS + 1} more"]
            return f"<p>{_tags('strong', [heading])}</p><ul>{_tags('li', items)}</ul>"
        case str() if block:
            return _tags("p", [block])
    return ""


def _tags(name: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{name}{attributes}>{escape(printable(text))}</{name}>" for text in texts)
