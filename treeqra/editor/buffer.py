"""An open file's text, counted as the editor counts it."""

from __future__ import annotations

import re
from collections.abc import Callable

from lsprotocol import types

# Python's `splitlines`, which pygls uses, also breaks at a form feed, U+2028 and others. The protocol does not.
_LINE_END = re.compile(r"\r\n|\r|\n")


class Buffer:
    """`units` is the length of a text for the client, which mostly counts in UTF-16."""

    def __init__(self, text: str, units: Callable[[str], int]) -> None:
        self.text, self._units = text, units

    def change(self, change: types.TextDocumentContentChangeEvent) -> None:
        if isinstance(change, types.TextDocumentContentChangePartial):
            start, end = sorted(sum(self._find(position)) for position in (change.range.start, change.range.end))
            self.text = self.text[:start] + change.text + self.text[end:]
        else:
            self.text = change.text

    def column(self, position: types.Position) -> int:
        """In characters, from 0."""
        return self._find(position)[1]

    @property
    def whole(self) -> types.Range:
        lines = _LINE_END.split(self.text)
        return types.Range(types.Position(0, 0), types.Position(len(lines) - 1, self._units(lines[-1])))

    def _find(self, position: types.Position) -> tuple[int, int]:
        """Where its line starts, and its column. A position past the end of a line or of the text means that end."""
        ends, start = _LINE_END.finditer(self.text), 0
        for _ in range(position.line):
            if not (end := next(ends, None)):
                return len(self.text), 0
            start = end.end()
        end = next(ends, None)
        line, counted = self.text[start : end.start() if end else None], 0
        for column, character in enumerate(line):
            if counted >= position.character:
                return start, column
            counted += self._units(character)
        return start, len(line)
