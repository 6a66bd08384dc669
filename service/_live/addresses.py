"""Listening sockets, and the rule that anything beyond loopback needs protection."""

import ipaddress
import socket

from .._errors import ServiceError
from .._settings import HttpSettings, split_address


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.casefold() == "localhost"


def listen_for_http(settings: HttpSettings) -> socket.socket:
    host, port = split_address(settings.address)
    if not is_loopback(host) and settings.token is None:
        raise ServiceError(
            f"HTTP on {host} would give EEG results to the network: set [http] token or "
            "RSVP_TRIAGE_HTTP__TOKEN, or bind to 127.0.0.1"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ServiceError(
            f"cannot serve HTTP on {settings.address} ({error.strerror}): "
            "stop what is using it, or choose another --http"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
