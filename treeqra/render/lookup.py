"""Finds the module that shows an answer, by the name of the answer's own."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from treeqra.analysis.shared.answer import Answer
from treeqra.render.answers.common import time_line
from treeqra.render.table import Printout


def presentation(answer: Answer) -> ModuleType:
    """Only this one is imported, so that a command loads no analysis but its own."""
    home = next(kind.__module__ for kind in type(answer).__mro__ if kind.__module__.startswith("treeqra.analysis."))
    return import_module(home.replace(".analysis.", ".render.answers."))


def printout_of(answer: Answer) -> Printout:
    printout: Printout = presentation(answer).printout(answer)
    printout.lead += time_line(answer.time_basis, answer.mission_time)
    return printout
