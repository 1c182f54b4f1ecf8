"""The language server: `Assistant` behind the Language Server Protocol."""

from __future__ import annotations

import re
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from treeqra.editor.assistant import Assistant
from treeqra.errors import Diagnostic, InputError, Place, Source
from treeqra.files import plain_lines
from treeqra.language.formatter import formatted
from treeqra.version import __version__

_KINDS = {
    "function": types.CompletionItemKind.Function,
    "keyword": types.CompletionItemKind.Keyword,
    "state": types.CompletionItemKind.EnumMember,
}
_WORD = re.compile(r"`[^`]*`|\w+|.|")

server = LanguageServer("treeqra", __version__)
_assistants: dict[str, Assistant] = {}


def serve() -> None:
    server.start_io()


def _range(place: Place | None) -> types.Range:
    """The word at a place. The client may count a line in UTF-16 units."""
    text, start = (place.source.line(place.line), max(place.column - 1, 0)) if place else ("", 0)
    word = _WORD.match(text, start)
    line, count = max(place.line - 1, 0) if place else 0, server.workspace.position_codec.client_num_units
    return types.Range(
        types.Position(line, count(text[:start])), types.Position(line, count(text[: word.end() if word else start]))
    )


def _cursor(params: types.HoverParams | types.DefinitionParams | types.CompletionParams) -> tuple[Assistant, int, int]:
    document = server.workspace.get_text_document(params.text_document.uri)
    position = document.position_codec.position_from_client_units(document.lines, params.position)
    return (_assistants.get(document.uri) or Assistant(Path(document.path)), position.line + 1, position.character + 1)


def _publish(uri: str) -> None:
    document = server.workspace.get_text_document(uri)
    path = Path(document.path)
    found = _assistants.setdefault(uri, Assistant(path)).update(plain_lines(document.source))

    def translated(one: Diagnostic) -> types.Diagnostic:
        elsewhere = one.file not in (None, str(path))
        severity = types.DiagnosticSeverity.Error if one.severity == "error" else types.DiagnosticSeverity.Warning
        message = f"{one.place}: " * elsewhere + one.full_message
        return types.Diagnostic(_range(None if elsewhere else one.place), message, severity, source="treeqra")

    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, list(map(translated, found))))


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _opened(params: types.DidOpenTextDocumentParams) -> None:
    _publish(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: types.DidChangeTextDocumentParams) -> None:
    _publish(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def _saved(params: types.DidSaveTextDocumentParams) -> None:
    """Any open file may use the one that was saved."""
    for uri in list(_assistants):
        _publish(uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    _assistants.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    text = Assistant.hover(*_cursor(params))
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, text)) if text else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> types.Location | None:
    place = Assistant.definition(*_cursor(params))
    return types.Location(Path(place.source.name).absolute().as_uri(), _range(place)) if place else None


@server.feature(types.TEXT_DOCUMENT_COMPLETION)
def _completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    return [
        types.CompletionItem(text, kind=_KINDS.get(kind, types.CompletionItemKind.Variable), detail=detail or kind)
        for text, kind, detail in Assistant.completions(*_cursor(params))
    ]


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    document = server.workspace.get_text_document(params.text_document.uri)
    try:
        text = formatted(Source(document.path, plain_lines(document.source)))
    except InputError:
        return None
    return [types.TextEdit(types.Range(types.Position(0, 0), types.Position(len(document.lines), 0)), text)]
