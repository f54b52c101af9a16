"""Where the MQTT broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from dydcsp._errors import InputError
from dydcsp._files.text import read_text

PASSWORD_VARIABLE = "DYDCSP_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_at(
    url: str,
    *,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> Broker:
    """No error repeats the URL, since a password may have been put in it."""
    expected = "--mqtt: expected mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS"
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, _PORTS[parts.scheme] if parts.port is None else parts.port
        (host or "").encode("idna")
    except (ValueError, KeyError):
        raise InputError(expected) from None
    if parts.password is not None:
        raise InputError(
            "--mqtt: other users can read a command line; "
            f"give the password with --password-file or in {PASSWORD_VARIABLE}"
        )
    if parts.scheme not in _PORTS or not host or not port or parts.query or parts.fragment:
        raise InputError(expected)
    if parts.path.strip("/"):
        raise InputError("--mqtt: the URL takes no path; choose the topics with --prefix")
    password = read_text(password_file).rstrip("\r\n") if password_file else os.environ.get(PASSWORD_VARIABLE)
    if password and not parts.username:
        raise InputError(f"--mqtt: a password needs a user, as in {parts.scheme}://USER@{host}")
    if parts.scheme == "mqtt" and (ca_file or cert_file or key_file):
        raise InputError("--mqtt: certificates are for TLS, so the URL must begin with mqtts://")
    return Broker(
        host=host,
        port=port,
        user=unquote(parts.username) if parts.username else None,
        password=password or None,
        tls=_tls(ca_file, cert_file, key_file) if parts.scheme == "mqtts" else None,
    )


def _tls(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"--ca-file {ca_file}: {_cause(error, 'certificate')}") from None
    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file")
    if cert_file:
        try:
            # Without a password here, OpenSSL would ask the terminal for that of an encrypted key.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            named = f"--cert-file {cert_file}" + (f" --key-file {key_file}" if key_file else "")
            raise InputError(f"{named}: {_cause(error, 'certificate with its unencrypted key')}") from None
    return context


def _cause(error: OSError, wanted: str) -> str:
    return f"expected a PEM {wanted}" if isinstance(error, ssl.SSLError) else str(error.strerror)
