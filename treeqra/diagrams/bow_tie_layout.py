"""Bow-ties: causes on the left, the initiating event in the middle, barriers and consequences on the right."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from treeqra.diagrams.bow_tie import BowTie
from treeqra.diagrams.canvas import BLUE, FAINT, LINE_HEIGHT, ORANGE, Canvas, text_width, wrap
from treeqra.diagrams.layout import amount_lines, draw_headings, draw_title, gate_tag, heading_lines, paginate

_SIZE = 9.5
_CAUSE, _FAN, _KNOT, _OUTCOME = 140.0, 34.0, 116.0, 170.0


def split_bow_tie(tie: BowTie) -> list[BowTie]:
    """Runs of consequences that stay readable on a sheet of paper, each with the barriers that it passes."""
    pages = paginate(tie.consequences, lambda rows: len({name for _, asked in rows for name in asked}))
    return [
        replace(
            tie, consequences=rows, questions=[q for q in tie.questions if any(q.name in asked for _, asked in rows)]
        )
        for rows in pages
    ]


def draw_bow_tie(tie: BowTie, title: Sequence[str] = ()) -> Canvas:
    canvas = Canvas(tie.title)
    states = [{name: " / ".join(listed) or "given" for name, listed in asked.items()} for _, asked in tie.consequences]
    heads = [
        heading_lines(question, min(70, max(text_width(own.get(question.name, ""), 8.5) for own in states)) + 12)
        for question in tie.questions
    ]
    left = (_CAUSE + _FAN) * bool(tie.causes)
    x = list(accumulate([_KNOT + _FAN, *(width for _, _, width in heads), _OUTCOME + 8], initial=left))
    headings = [(lines, link, gate_tag(q.gate)) for (lines, link, _), q in zip(heads, tie.questions, strict=True)]
    fixed = [([text], list[str](), "") for text in ("Causes", "Initiating event", "Consequences")]
    shown = slice(0 if tie.causes else 1, None)
    top = (
        draw_headings(
            canvas, [0.0, *x][shown], [*fixed[:2], *headings, fixed[2]][shown], draw_title(canvas, title, x[-1])
        )
        + 8
    )
    causes = [amount_lines(cause, _CAUSE - 10) for cause in tie.causes]
    outcomes = [amount_lines(outcome, _OUTCOME - 10) for outcome, _ in tie.consequences]
    barriers = [
        {i: wrap(own[q.name], x[i + 1] - x[i] - 22, 8.5) for i, q in enumerate(tie.questions, 1) if q.name in own}
        for own in states
    ]
    knot = amount_lines(tie.knot, _KNOT - 26)[: -1 if math.isnan(tie.knot.value) else None]
    sides = (
        list(map(_height, causes)),
        [max(map(_height, [lines, *own.values()])) for lines, own in zip(outcomes, barriers, strict=True)],
    )
    knot_height = max(_height(knot) * 1.45, 76)
    height = max(knot_height, *(sum(side) + 8 * len(side) for side in sides))
    middle = top + height / 2
    levels = [
        [
            middle - (sum(side) + 8 * len(side)) / 2 + end - size / 2 - 4
            for end, size in zip(accumulate(h + 8 for h in side), side, strict=True)
        ]
        for side in sides
    ]
    for lines, y in zip(causes, levels[0], strict=True):
        _labelled(canvas, 0, y, _CAUSE, lines, BLUE)
        canvas.curve([(_CAUSE, y), (_CAUSE + _FAN / 2, y), (_CAUSE + _FAN / 2, middle), (left, middle)])
    canvas.shape(left, middle - knot_height / 2, _KNOT, knot_height, "#fff4e0", kind="ellipse")
    canvas.text(left + _KNOT / 2, middle, knot, "centre", _SIZE)
    for lines, own, y in zip(outcomes, barriers, levels[1], strict=True):
        canvas.curve([(left + _KNOT, middle), (x[1] - _FAN / 2, middle), (x[1] - _FAN / 2, y), (x[1], y)])
        reached = x[1]
        for column, text in own.items():
            width, tags = x[column + 1] - x[column] - 16, gate_tag(tie.questions[column - 1].gate)
            canvas.line((reached, y), (x[column] + 8, y))
            canvas.shape(x[column] + 8, y - _height(text) / 2 + 2, width, _height(text) - 4, "#e6f0f7", BLUE, tags=tags)
            canvas.text(x[column] + 8 + width / 2, y, text, "centre", 8.5, tags=tags)
            reached = x[column] + 8 + width
        canvas.line((reached, y), (x[-2] + 8, y))
        _labelled(canvas, x[-2] + 8, y, _OUTCOME, lines, ORANGE)
    note = wrap("A barrier's box holds the states from which that consequence can be reached.", x[-1], 8)
    canvas.text(0, top + height + 4 + 5 * len(note), note, size=8, colour=FAINT)
    return canvas


def _height(lines: list[str]) -> float:
    return len(lines) * _SIZE * LINE_HEIGHT + 9


def _labelled(canvas: Canvas, x: float, y: float, width: float, lines: list[str], outline: str) -> None:
    canvas.shape(x, y - _height(lines) / 2, width, _height(lines), outline=outline)
    canvas.text(x + width / 2, y, lines, "centre", _SIZE)
