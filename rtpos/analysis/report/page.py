"""The parts of a page. Every text passes through `_text`, so none of it is ever markup."""

import base64
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import NewType

Html = NewType("Html", str)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(kind: str, title: str, parts: Iterable[Html]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{_text(title)}: {_text(kind)}</title>
<style>{style}</style>
</head>
<body>
<header><p>{_text(kind)}</p><h1>{_text(title)}</h1></header>
<main>
{body}
</main>
</body>
</html>
"""


def tiles(figures: Iterable[tuple[str, str]]) -> Html:
    """Headline figures, each under its label."""
    return Html(f'<dl class="tiles">{_pairs(figures)}</dl>')


def card(title: str, *content: Html, half: bool = False) -> Html:
    width = "half" if half else "full"
    return Html(f'<section class="{width}"><h2>{_text(title)}</h2>{"".join(content)}</section>')


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    return Html(f'<dl class="facts">{_pairs(rows)}</dl>')


def note(text: str) -> Html:
    return Html(f'<p class="note">{_text(text)}</p>')


def image(png: bytes, description: str) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return Html(f'<img alt="{_text(description)}" src="{source}">')


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, prose: bool = False) -> Html:
    """Its cells are numbers, set to the right, unless they are `prose`."""
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
    body = "\n".join(f"<tr>{row}</tr>" for row in cells)
    return Html(
        f'<div class="{"prose" if prose else "numbers"}"><table>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def _pairs(rows: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<div><dt>{_text(key)}</dt><dd>{_text(text)}</dd></div>" for key, text in rows)


def _text(text: str) -> str:
    return html.escape("".join(letter if letter.isprintable() else " " for letter in text))
