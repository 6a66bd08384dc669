"""Detectors by name. Each is imported when asked for, as some need heavy libraries."""

from importlib import import_module

from ._detector import Detector
from ._errors import ModelError

_PUBLISHED = "._published.detector"
_HOMES = {
    "mem": ("._mem.detector", "Mem"),
    "mem-2008": (_PUBLISHED, "Mem2008"),
    "svm": (_PUBLISHED, "Svm"),
    "fisher-svm": (_PUBLISHED, "FisherSvm"),
    "logistic": (_PUBLISHED, "Logistic"),
    "adaboost": (_PUBLISHED, "AdaBoost"),
    "l1-lmm": (_PUBLISHED, "L1Lmm"),
    "slda": (_PUBLISHED, "Slda"),
}
DETECTORS = tuple(_HOMES)


def detector_class(name: str) -> type[Detector]:
    if name not in _HOMES:
        raise ModelError(f"there is no detector '{name}': choose from {', '.join(DETECTORS)}")
    module, attribute = _HOMES[name]
    return getattr(import_module(module, __package__), attribute)
