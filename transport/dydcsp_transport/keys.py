"""CURVE keys, written as 40 characters of Z85 text, and the files that hold the secret ones."""

import json
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

import zmq
from zmq.utils import z85

from dydcsp_transport.errors import TransportError

KEY_FILE_VERSION: Final = 1


@dataclass(frozen=True, slots=True)
class KeyPair:
    public: str
    secret: str = field(repr=False)

    @classmethod
    def generate(cls) -> "KeyPair":
        _require_curve()
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())

    @classmethod
    def from_secret(cls, secret: str) -> "KeyPair":
        _require_curve()
        check_key(secret, "the secret key")
        return cls(zmq.curve_public(secret.encode()).decode(), secret)


def check_key(key: object, what: str) -> None:
    try:
        valid = isinstance(key, str) and len(key) == 40 and len(z85.decode(key)) == 32
    except Exception:  # z85 raises KeyError, ValueError or struct.error, depending on the flaw
        valid = False
    if not valid:
        raise TransportError(f"{what} is not a CURVE key (40 characters of Z85 text)")


def write_key_file(path: Path, keys: KeyPair) -> None:
    """Replaces the file in one step. It has mode 600 from its first byte."""
    text = json.dumps({"version": KEY_FILE_VERSION, "public": keys.public, "secret": keys.secret})
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "key")
            with open(draft, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(text + "\n")
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise TransportError(f"{path}: cannot write the key: {error.strerror}") from None


def read_key_file(path: Path) -> KeyPair:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(1024))
        version, secret = content["version"], content.get("secret")
    except OSError as error:
        raise TransportError(f"{path}: cannot read the key: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise TransportError(f"{path}: not a key file") from None
    if version != KEY_FILE_VERSION:
        raise TransportError(f"{path}: key file version {version!r}; this release reads {KEY_FILE_VERSION}")
    check_key(secret, f"{path}: the secret")
    return KeyPair.from_secret(secret)


def _require_curve() -> None:
    if not zmq.has("curve"):
        raise TransportError("this build of pyzmq has no CURVE support: install pyzmq from a wheel")
