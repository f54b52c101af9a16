"""Names for tracks and regions that a person can say aloud, such as "amber-otter-42"."""

import re
from random import Random

from dydcsp_agents._agent.tracking.geometry import operations_of_region

_FIRST = """agile amber azure bold brave brisk bronze calm cheery clever copper coral cosy crisp daring deft
eager early fair fancy fleet frosty gentle giant glad golden grand green happy hardy hazel honest ivory jade
jolly keen kind lively lucky mellow merry mighty misty nimble noble olive patient pink plucky polite proud
purple quick quiet rapid rosy royal ruby rusty sandy silver snowy steady sunny swift tidy tiny velvet violet
wild wise witty"""
_SECOND = """badger beaver beetle bison camel cobra condor crane cricket dingo dolphin donkey eagle falcon
ferret finch fox frog gecko gibbon goose heron hippo hornet ibis iguana jackal jaguar koala lemur leopard lion
lizard llama lobster magpie mole moose newt ostrich otter owl oyster panda parrot pelican penguin pigeon pony
puffin puma rabbit raven rhino robin salmon seal shark sparrow spider squid swan tiger toucan trout turtle
viper walrus weasel wolf wombat zebra"""
_WORDS = _FIRST.split(), _SECOND.split()

is_track_name = re.compile(r"[a-z0-9-]{1,32}").fullmatch


def draw_name(random: Random) -> str:
    """One of half a million. They are drawn, as a restarted agent cannot know which it has used."""
    return f"{random.choice(_WORDS[0])}-{random.choice(_WORDS[1])}-{random.randrange(1, 100)}"


def task_in_words(task: str) -> str:
    """A region's task as a person would call it. The name of any other task stays as it is."""
    views = [operation.rpartition(".s") for operation in operations_of_region(task)]
    track = task.partition("#")[2]
    if not all(name and sector.isdecimal() for name, _, sector in views) or not (track or len(views) > 1):
        return task
    if track:
        return f"the region of {track}"
    *first, last = (f"{name} (s{sector})" for name, _, sector in views)
    return f"the region between {', '.join(first)} and {last}"
