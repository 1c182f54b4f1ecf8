"""Edits land where the editor made them."""

import asyncio

import pytest
from support.places import TREEQRA

pytest.importorskip("pygls")
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from treeqra.editor.buffer import Buffer


def edit(start, end, text):
    return types.TextDocumentContentChangePartial(types.Range(types.Position(*start), types.Position(*end)), text)


@pytest.mark.parametrize(
    ("before", "start", "end", "after"),
    [
        *((f"a{odd}b\ncd", (1, 0), (1, 1), f"a{odd}b\nXd") for odd in "\v\f\x1c\x1d\x1e\x85\u2028\u2029"),
        ("a\r\nb\rc\nd", (1, 1), (3, 0), "a\r\nbXd"),
        ("😀😀ab", (0, 4), (0, 5), "😀😀Xb"),
        ("ab\r\ncd", (0, 9), (0, 9), "abX\r\ncd"),
        ("ab\n", (1, 0), (1, 0), "ab\nX"),
        ("a😀", (0, 1), (7, 0), "aX"),
        ("", (0, 0), (0, 0), "X"),
    ],
)
def test_an_edit(before, start, end, after):
    buffer = Buffer(before, lambda text: len(text.encode("utf-16-le")) // 2)
    buffer.change(edit(start, end, "X"))
    assert buffer.text == after


def test_formatting_after_edits_keeps_the_numbers(write):
    uri = write("m.tree", "").as_uri()
    text = '# One\u2028#\f#\nevent a "😀" = 0.1\nevent b "😀" = 0.2\ngate   top = a or b'

    async def talk():
        client, document = LanguageClient("test", "1"), types.TextDocumentIdentifier(uri)
        client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: None)
        await client.start_io(*TREEQRA, "lsp")
        await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "treeqra", 1, text)))
        edits = [edit((2, 17), (2, 18), "75"), edit((1, 17), (1, 17), "0")]
        client.text_document_did_change(
            types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(2, uri), edits)
        )
        hover = await client.text_document_hover_async(types.HoverParams(document, types.Position(3, 18)))
        (whole,) = await client.text_document_formatting_async(
            types.DocumentFormattingParams(document, types.FormattingOptions(2, True))
        )
        await client.shutdown_async(None)
        client.exit(None)
        await client.stop()
        return hover.contents.value, whole

    hover, whole = asyncio.run(asyncio.wait_for(talk(), 90))
    assert hover.startswith("event b = 0.75")
    assert whole.new_text == '# One\u2028#\f#\nevent a "😀" = 0.01\nevent b "😀" = 0.75\ngate top = a or b\n'
    assert whole.range == types.Range(types.Position(0, 0), types.Position(3, 19))
