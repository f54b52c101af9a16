"""All that users may depend on, as a transcript. A release may add lines to it, and must take none away."""

import argparse
import inspect

import dydcsp
import dydcsp_agents
from dydcsp_agents._cli.main import build_parser
from tests.transcripts import check_transcript


def parameters(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def names_in(package):
    for name in package.__all__:
        value = getattr(package, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            yield f"{package.__name__}.{name}: a {value.__base__.__name__}"
            continue
        yield f"{package.__name__}.{name}{'' if value is dydcsp_agents.Device else parameters(value)}"
        for member in dir(value) if inspect.isclass(value) else ():
            attribute = getattr(value, member)
            if member.startswith("_") or hasattr(tuple, member):
                continue
            if inspect.isfunction(attribute) or inspect.ismethod(attribute):
                yield f"    {member}{parameters(attribute)}"
            elif inspect.isdatadescriptor(attribute) or inspect.ismethoddescriptor(attribute):
                yield f"    {member}"


def commands_in(parser):
    options = ("|".join(action.option_strings) or action.metavar or action.dest for action in parser._actions)
    yield " ".join([parser.prog, *(option for option in options if option != "-h|--help")])
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from commands_in(subparser)


def test_the_public_surface(request):
    check_transcript(request, [*names_in(dydcsp), *names_in(dydcsp_agents), *commands_in(build_parser())])
