"""What the layouts share: titles, column headings, links, and sheets of paper."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from treeqra.diagrams.canvas import BLUE, FAINT, LINE_HEIGHT, PALE, RULE, Canvas, text_width, wrap
from treeqra.diagrams.event_tree import Amount, Question
from treeqra.render.numbers import with_unit

T = TypeVar("T")
PAD = 6.0
HEAD_SIZE = 9.0
_PAGE_ROWS, _PAGE_COLUMNS = 18, 12


def paginate(rows: Sequence[T], columns: Callable[[list[T]], int], most: int = _PAGE_ROWS) -> Iterator[list[T]]:
    """Runs of rows that stay readable on a sheet of paper."""
    page: list[T] = []
    for row in rows:
        if page and (len(page) >= most or columns([*page, row]) > max(_PAGE_COLUMNS, columns(page), columns([row]))):
            yield page
            page = []
        page.append(row)
    yield page


def heading_lines(question: Question, least: float) -> tuple[list[str], list[str], float]:
    """A column's question, the line that names its fault tree, and the column's width."""
    longest = max((text_width(word, HEAD_SIZE, True) for word in question.text.split()), default=0)
    width = max(least, min(longest, 84), min(text_width(question.text, HEAD_SIZE, True) / 3.2, 130))
    width = max(width, min(text_width(question.gate or "", 7.5), 76))
    return wrap(question.text, width, HEAD_SIZE, True), gates_line(question.gates, width), width + 2 * PAD


def gates_line(gates: Sequence[str], width: float) -> list[str]:
    listed = ", ".join(gates[:3]) + ", ..." * (len(gates) > 3)
    return wrap(f"tree{'s' * (len(gates) > 1)}: {listed}", width, 7.5) if gates else []


def draw_headings(
    canvas: Canvas, edges: Sequence[float], heads: Sequence[tuple[list[str], list[str], str]], top: float
) -> float:
    """Returns where the band ends."""
    height = max(len(lines) * HEAD_SIZE + len(link) * 7.5 for lines, link, _ in heads) * LINE_HEIGHT + 2 * PAD
    for left, right, (lines, link, tags) in zip(edges, edges[1:], heads, strict=False):
        canvas.shape(left, top, right - left, height, PALE, RULE, tags=tags)
        middle, below = (left + right) / 2, len(link) * 7.5 * LINE_HEIGHT
        canvas.text(middle, top + (height - below) / 2, lines, "centre", HEAD_SIZE, True, tags=tags)
        canvas.text(
            middle,
            top + (height + len(lines) * HEAD_SIZE * LINE_HEIGHT) / 2,
            link,
            "centre",
            7.5,
            colour=BLUE,
            tags=tags,
        )
    return top + height


def gate_tag(gate: str | None) -> str:
    return f"to-{gate.encode().hex()}" if gate else ""


def amount_lines(amount: Amount, width: float, size: float = 9.5) -> list[str]:
    return [
        *wrap(amount.text, width, size),
        *([""] if amount.value is None else wrap(with_unit(amount.value, amount.unit, 3), width, size)),
        *(wrap(amount.rows, width, size) if amount.rows else ()),
    ]


def draw_title(canvas: Canvas, title: Sequence[str], width: float) -> float:
    """A title, and any further lines in small print. Returns where the drawing below may start."""
    lines = wrap(title[0], max(width, 300), 12, True) if title else []
    small = [line for text in title[1:] for line in wrap(text, max(width, 300), 8)]
    canvas.text(0, len(lines) * 7.5, lines, size=12, bold=True)
    canvas.text(0, len(lines) * 15 + len(small) * 5 + 1, small, size=8, colour=FAINT)
    return len(lines) * 15 + len(small) * 11 + 8.0 * bool(lines)
