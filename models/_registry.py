"""Detectors by name. Each is imported when asked for, as some need heavy libraries."""

from importlib import import_module

from ._detector import Detector
from ._errors import ModelError

_HOMES = {"mem": ("._mem.detector", "Mem")}
DETECTORS = tuple(_HOMES)


def detector_class(name: str) -> type[Detector]:
    if name not in _HOMES:
        raise ModelError(f"there is no detector '{name}': choose from {', '.join(DETECTORS)}")
    module, attribute = _HOMES[name]
    return getattr(import_module(module, __package__), attribute)
