"""Where the dashboard listens, and which requests it lets in."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from cophase_core.errors import BadInput, short_repr

DEFAULT_PORT = 8050


class AccessPolicy:
    """Beyond loopback there is always a token: if none is given, one is made."""

    def __init__(self, host: str = "127.0.0.1", token: str | None = None, url: str | None = None) -> None:
        if token is not None and not re.fullmatch(r"[A-Za-z0-9._~-]{8,200}", token):
            raise BadInput("--token takes 8 to 200 letters, digits, '.', '_', '~' and '-'; leave it out to get one")
        self.host = host
        self._url = url
        self._origin: str | None = None
        public_name = None
        if url:
            self._origin = _origin(url)
            public_name = urlsplit(url).hostname
        self.token = token
        self._names = {"localhost", host.lower(), public_name}
        is_private = _is_loopback(host) and _is_loopback(public_name or host)
        if not is_private:
            self.token = token or secrets.token_urlsafe(18)
            self._names.add(socket.gethostname().lower())

    def address(self, port: int) -> str:
        """The address to open, with the token."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        if ":" in host:
            host = f"[{host}]"
        base = (self._url or f"http://{host}:{port}").rstrip("/")
        if self.token:
            return f"{base}/?token={self.token}"
        return f"{base}/"

    def knows_host(self, host: str) -> bool:
        """A site that points its own name at this machine sends that name. It cannot send a number."""
        match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?", host.lower())
        name = match and (match[1] or match[2])
        if not name:
            return False
        if name in self._names:
            return True
        if self.token:
            return _number(name) is not None
        return _is_loopback(name)

    def is_own_page(self, headers: Mapping[str, str]) -> bool:
        """Browsers name the page behind each POST, and a page cannot change that."""
        origin = headers.get("Origin", "").lower()
        return origin in (f"http://{headers.get('Host', '')}".lower(), self._origin)

    def admits(self, token: str) -> bool:
        return self.token is None or secrets.compare_digest(token.encode(errors="replace"), self.token.encode())


def _origin(url: str) -> str:
    """The origin of a page, as a browser writes it."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or set(url) & set("@?# "):
            raise ValueError
        has_usual_port = parts.port == {"http": 80, "https": 443}[parts.scheme]
    except ValueError:
        raise BadInput(
            f"--url: {short_repr(url)} is not a page's address; write http[s]://host[:port][/path]"
        ) from None
    place = parts.netloc
    if has_usual_port:
        place = place.rpartition(":")[0]
    return f"{parts.scheme}://{place}".lower()


def _number(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    number = _number(host)
    if number is None:
        return host.lower() == "localhost"
    return number.is_loopback
