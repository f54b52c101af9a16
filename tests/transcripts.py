"""Transcripts: what agents say to each other, kept beside the tests in a form that a person can follow.

    def test_a_case(request):
        check_transcript(request, [f"{sender} -> {receiver}: {in_words(message)}" for ...])

The lines are compared with transcripts/a_case.txt in the test's folder.
`pytest --update-transcripts` rewrites it.
"""

import re

from dydcsp._solver.messages import PREDICATE_PRIORITY, AddLink, DropLink, LinkBroken, NogoodFound, Ok


def check_transcript(request, lines):
    name = re.sub(r"\W+", "_", request.node.name.removeprefix("test_")).strip("_")
    path = request.path.parent / "transcripts" / f"{name}.txt"
    text = "".join(f"{line}\n" for line in lines)
    if request.config.getoption("--update-transcripts"):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    assert path.exists(), f"{path} is missing: run pytest --update-transcripts"
    assert text == path.read_text(encoding="utf-8"), "if the change is meant, run pytest --update-transcripts"


def in_words(message, literal="{}={}".format):
    """One message as a short line. `literal(name, part)` spells a name with one part of its value."""
    match message:
        case Ok(name=name, value=()):
            return f"ok? {name} has no value"
        case Ok(name=name, value=value, priority=priority):
            rank = "" if priority == PREDICATE_PRIORITY else f" (priority {priority})"
            return f"ok? {literal(name, value[0] if len(value) == 1 else '+'.join(value))}{rank}"
        case NogoodFound(nogood=nogood):
            return f"nogood {{{', '.join(literal(*each) for each in nogood)}}}"
        case AddLink(name=name):
            return f"add link {name}"
        case DropLink(name=name):
            return f"drop link {name}"
        case LinkBroken(name=name):
            return f"link broken {name}"
    return repr(message)
