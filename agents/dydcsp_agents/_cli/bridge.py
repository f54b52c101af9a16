"""Publish a deployed swarm's tracks, teams, jobs and health to an MQTT broker.

It runs until Ctrl-C, and rides out restarts of the broker. The password comes
from --password-file or from DYDCSP_MQTT_PASSWORD. It needs the extra `mqtt`.

example:
  dydcsp bridge site --mqtt mqtt://localhost
  dydcsp bridge site --mqtt mqtts://swarm@broker.example --password-file secret --take-jobs
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

from dydcsp_agents._cli.arguments import add_logging, add_site
from dydcsp_agents._cli.signals import until_signal
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._log import configure_logging
from dydcsp_agents._operator.bridge.broker import broker_at
from dydcsp_agents._operator.bridge.topics import Topics
from dydcsp_agents._operator.client.handle import opened

_FILES = {
    "password_file": "holds the password of the URL's user",
    "ca_file": "the certificate that signed the broker's (default: those of the system)",
    "cert_file": "this client's certificate, where the broker asks for one",
    "key_file": "that certificate's key",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    add = parser.add_argument
    add("--mqtt", metavar="URL", required=True, help="mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS")
    add("--prefix", metavar="TOPIC", default="dydcsp", help="begins every topic (default: %(default)s)")
    add("--take-jobs", action="store_true", help="also take jobs from PREFIX/submit and PREFIX/cancel")
    for name, summary in _FILES.items():
        add(f"--{name.replace('_', '-')}", metavar="FILE", type=Path, help=summary)
    add_logging(parser, level="info")


def execute(arguments: argparse.Namespace) -> int:
    topics = Topics(arguments.prefix)
    broker = broker_at(arguments.mqtt, **{name: getattr(arguments, name) for name in _FILES})
    site = read_deployment(arguments.site)
    if arguments.take_jobs:
        site.control_keys()
    if find_spec("aiomqtt") is None:
        raise RunError("`dydcsp bridge` needs aiomqtt: pip install 'dydcsp[mqtt]'")
    from dydcsp_agents._operator.bridge.mqtt import Bridge

    async def serve() -> None:
        async with opened(site) as swarm:
            await Bridge(swarm, broker, topics, take_jobs=arguments.take_jobs).run()

    configure_logging(json=arguments.log_json, level=arguments.log_level)
    until_signal(serve())
    return 0
