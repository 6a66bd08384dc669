"""Loading liblsl, and its config file, whose every error falls back silently to multicast."""

import os
import uuid
from functools import cache
from pathlib import Path
from typing import Any

from .._errors import SourceError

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
_SCOPES = ("machine", "link", "site", "organization", "global")


def confine_to_loopback(folder: Path) -> None:
    """Keep this process and its children off the network, and apart from other streams."""
    path = folder / "lsl_api.cfg"
    path.write_text(_LOOPBACK.format(session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(path)


@cache
def pylsl() -> Any:
    """The pylsl module, once the config that it is about to read has been checked."""
    if path := os.environ.get("LSLAPICFG"):
        check_config(Path(path))
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise SourceError(
            "pylsl has no liblsl for this platform: install it (conda install -c conda-forge "
            "liblsl, or a release of sccn/liblsl) and set PYLSL_LIB to the library's path"
        ) from error
    return pylsl


def check_config(path: Path) -> None:
    """Refuse what liblsl would only log before broadcasting to the whole site."""
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError as error:
        raise SourceError(
            f"cannot read LSLAPICFG={path} ({error.strerror}): correct or unset the variable"
        ) from error
    section, seen = "", set()
    for number, line in enumerate(lines, start=1):
        if not line.strip() or line.startswith(";"):
            continue
        if line.startswith("[") and "]" in line:
            section = line
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        wrong_scope = key == "ResolveScope" and value not in _SCOPES
        open_list = value.startswith("{") and not value.endswith("}")
        if not key or not value or (section, key) in seen or wrong_scope or open_list:
            raise SourceError(
                f"{path}, line {number}: liblsl cannot read '{line.strip()}' and would fall back "
                "to multicast: use each key once, with a value, and only ';' comments in column 1"
            )
        seen.add((section, key))
