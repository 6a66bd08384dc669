"""Loads liblsl after checking its config, as any error there silently enables multicast."""

import difflib
import ipaddress
import logging
import os
import re
import uuid
from functools import cache
from pathlib import Path
from typing import Any

from .._errors import SourceError

log = logging.getLogger(__name__)

_LOOPBACK = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
MachineAddresses = {{127.0.0.1}}
[ports]
IPv6 = disable
[lab]
SessionID = {session}
KnownPeers = {{127.0.0.1}}
[log]
level = -3
"""
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SCOPES = ("Machine", "Link", "Site", "Organization", "Global")
_ADDRESS_LISTS = [f"multicast.{scope}Addresses" for scope in _SCOPES]
_ADDRESS_LISTS += ["multicast.AddressesOverride", "multicast.Interfaces"]
_VALUES = {  # what each may be, and that in words
    "multicast.ResolveScope": ("|".join(_SCOPES).lower(), ", ".join(_SCOPES).lower()),
    "ports.IPv6": ("disabled?|allow(ed)?|forced?", "disable, allow, force"),
    "log.level": (r"(-[0-3]|\+?\d)(\D.*)?|[^-+\d].*", "-3 to 9"),
}
_SYNTAX = "use each key once, with a value, and only ';' comments in column 1"
_CONFINING = (*_VALUES, *_ADDRESS_LISTS, "multicast.ListenAddress")
_CONFINING += ("lab.KnownPeers", "lab.SessionID")


def confine_to_loopback(folder: Path) -> None:
    """Keep this process and its children off the network, and apart from other streams."""
    path = folder / "lsl_api.cfg"
    path.write_text(_LOOPBACK.format(session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(path)


@cache
def pylsl() -> Any:
    """The pylsl module, once the config that it is about to read has been checked."""
    if path := config_file():
        check_config(path)
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise SourceError(
            "pylsl has no liblsl for this platform: install it (conda install -c conda-forge "
            "liblsl, or a release of sccn/liblsl) and set PYLSL_LIB to the library's path"
        ) from error
    return pylsl


def config_file() -> Path | None:
    """The config file that liblsl will read, if there is one."""
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    usual = (os.path.expanduser(name) for name in _USUAL_FILES)  # noqa: PTH111 (it never raises)
    return next((Path(name).absolute() for name in usual if os.access(name, os.R_OK)), None)


def check_config(path: Path) -> None:
    """Raises `SourceError` for a line that would make liblsl fall back to multicast."""
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError as error:
        raise SourceError(
            f"cannot read the LSL config {path} ({error.strerror}): correct or unset LSLAPICFG"
        ) from error
    section, seen = "", set()
    for number, line in enumerate(lines, start=1):
        if not line.strip() or line.startswith(";"):
            continue
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")]
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        name = f"{section}.{key}"
        remedy = _remedy(name, value) if key and value and name not in seen else _SYNTAX
        if remedy:
            raise SourceError(
                f"{path}, line {number}: liblsl cannot read '{line.strip()}' and would fall back "
                f"to multicast: {remedy}"
            )
        seen.add(name)
        if name not in _CONFINING and (meant := _resembling(key)):
            log.warning("%s, line %d: liblsl ignores this: write %s", path, number, meant)


def _remedy(name: str, value: str) -> str | None:
    if name in _VALUES and not re.fullmatch(_VALUES[name][0], value):
        return f"use one of {_VALUES[name][1]}"
    if value.startswith("{") and not value.endswith("}"):
        return _SYNTAX
    if name in _ADDRESS_LISTS and value.startswith("{"):
        try:
            for address in filter(str.strip, value[1:-1].split(",")):
                ipaddress.ip_address(address.strip())
        except ValueError:
            return "list IP addresses, not names"
    return None


def _resembling(key: str) -> str | None:
    """The correct spelling and section of a network setting that `key` resembles."""
    known = {name.partition(".")[2].casefold(): name for name in _CONFINING}
    close = difflib.get_close_matches(key.casefold(), known, 1, 0.85)
    return "{1} under [{0}]".format(*known[close[0]].split(".")) if close else None
