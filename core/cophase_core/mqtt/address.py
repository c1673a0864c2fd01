"""Where the broker is, and how to get in."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from cophase_core.errors import BadInput

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """A broker's host and port, with the credentials and TLS settings for it."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    @classmethod
    def parse(cls, url: str | None) -> "BrokerAddress":
        """From a URL, else `COPHASE_BROKER`, else the local default.

        `COPHASE_USERNAME` and `COPHASE_PASSWORD` stand in for credentials that the URL lacks, and
        `COPHASE_CA_FILE` names the authority that `mqtts` trusts in place of the system's.
        """
        url = url or os.environ.get("COPHASE_BROKER") or DEFAULT_BROKER
        if any(mark in url.split("://", 1)[-1].rpartition("@")[0] for mark in "#/?[]"):
            raise BadInput(
                "--broker has a user or password with a character that means something else in a URL; write # as %23, "
                "/ as %2F, ? as %3F, [ as %5B and ] as %5D, or use COPHASE_USERNAME and COPHASE_PASSWORD"
            )
        if "://" not in url:
            url = f"mqtt://{url}"
        try:
            parts = urlsplit(url)
            if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/") or parts.port == 0:
                raise ValueError
            parts.hostname.encode("idna")
        except ValueError:
            # The URL stays out of the message, as it may hold a password.
            raise BadInput("--broker is not a broker's URL; write mqtt[s]://[user:password@]host[:port]") from None
        address = cls(
            host=parts.hostname,
            port=parts.port or _PORTS[parts.scheme],
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username or "") or os.environ.get("COPHASE_USERNAME") or None,
            password=unquote(parts.password or "") or os.environ.get("COPHASE_PASSWORD") or None,
            ca_file=os.environ.get("COPHASE_CA_FILE") or None,
        )
        address.tls_context()
        return address

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise BadInput(f"COPHASE_CA_FILE: cannot use {self.ca_file} as a PEM certificate: {error}") from None

    def __str__(self) -> str:
        host = self.host
        if ":" in host:
            host = f"[{host}]"
        if self.tls:
            return f"mqtts://{host}:{self.port}"
        return f"mqtt://{host}:{self.port}"
