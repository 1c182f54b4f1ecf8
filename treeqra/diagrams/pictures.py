"""DOT to SVG, PNG or PDF, by the Graphviz that pygraphviz bundles."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from treeqra.errors import InputError

_DPI = 200
_MOST_PIXELS_A_SIDE = 16_000


def picture(dot: str, form: str, longest_side: float) -> bytes:
    if form == "dot":
        return dot.encode()
    import pygraphviz

    graph = pygraphviz.AGraph(string=dot)
    if form == "png":
        graph.graph_attr["dpi"] = str(min(_DPI, int(72 * _MOST_PIXELS_A_SIDE / longest_side)))
    try:
        with warnings.catch_warnings(action="ignore"), _quiet():
            drawn: bytes = graph.draw(format=form, prog="nop2")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Graphviz could not draw this as {form}: {error}") from None
    return drawn


@contextmanager
def _quiet() -> Iterator[None]:
    """The bundled Fontconfig complains of a newer system's configuration, straight to standard error."""
    usual, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(usual, 2)
        os.close(usual)
        os.close(nowhere)
