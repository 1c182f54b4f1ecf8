"""Pieces of Open-PSA files."""

EVENTS = "".join(
    f'<define-basic-event name="{name}"><float value="{p}"/></define-basic-event>'
    for name, p in zip("abc", (0.1, 0.2, 0.3), strict=True)
)
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


def document(body):
    return f"<opsa-mef>\n{body}\n<model-data>{EVENTS}</model-data></opsa-mef>"


def gate(formula, more=""):
    return document(
        f'<define-fault-tree name="f"><define-gate name="top">{formula}</define-gate>{more}</define-fault-tree>'
    )


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def fork(event, **paths):
    inner = "".join(f'<path state="{state}">{body}</path>' for state, body in paths.items())
    return f'<fork functional-event="{event}">{inner}</fork>'


def collect(what):
    """A number, or a formula's text."""
    return (
        f"<collect-formula>{what}</collect-formula>"
        if isinstance(what, str)
        else f"<collect-expression>{floats(what)}</collect-expression>"
    )


def end(name):
    return f'<sequence name="{name}"/>'


def event_tree(name, body, events="F", sequences="ok bad", more=""):
    parts = [f'<define-functional-event name="{event}"/>' for event in events.split()]
    parts += [f'<define-sequence name="{sequence}"/>' for sequence in sequences.split()]
    return f'<define-event-tree name="{name}">{"".join(parts)}{more}<initial-state>{body}</initial-state></define-event-tree>'


def initiator(name, tree="T", inside=""):
    return f'<define-initiating-event name="{name}" event-tree="{tree}">{inside}</define-initiating-event>'


def on_failure_of(formula, event="F"):
    return fork(event, works=collect(f"<not>{formula}</not>") + end("ok"), fails=collect(formula) + end("bad"))
