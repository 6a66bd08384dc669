"""Recognises electrode sites, triggers and sensors by name, however a vendor spells them."""

import re
from collections import Counter
from collections.abc import Sequence

# Pins A1..A32 of BioSemi's 32-channel cap. On larger caps the same pins are other sites.
CAP32 = (
    *("Fp1", "AF3", "F7", "F3", "FC1", "FC5", "T7", "C3"),
    *("CP1", "CP5", "P7", "P3", "Pz", "PO3", "O1", "Oz"),
    *("O2", "PO4", "P4", "P8", "CP6", "CP2", "C4", "T8"),
    *("FC6", "FC2", "F4", "F8", "AF4", "Fp2", "Fz", "Cz"),
)
PINS = tuple(f"A{number}" for number in range(1, 33))

_ROWS = "n|fp|afp|af|aff|f|ffc|fft|fc|ft|fcc|ftt|c|t|ccp|ttp|cp|tp|cpp|tpp|p|ppo|po|poo|o|oi|i|cb"
_SITE = re.compile(rf"({_ROWS})(z|10|[1-9])h?", re.IGNORECASE)  # of the 10-5 system
_EAR = re.compile(r"[am][12]|[lr](m|pa)|[lr]?mast(oid)?[lr]?|ear(lobe)?", re.IGNORECASE)
_PIN = re.compile(r"[A-H]([1-9]|[12]\d|3[0-2])")
_OLD_SITES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DECORATION = re.compile(r"^EEG[ _-](?=[A-Za-z])|-Ref$|_Box1$|\.+$", re.IGNORECASE)
_TRIGGER = re.compile(r"trig(ger)?s? ?\d*|status|stim?\s?\d*|markers?|dig dtrig", re.IGNORECASE)
_CODE_WORD = re.compile(r"d?tri?g(ger)?s?|status|stim?|markers?|events?|codes?|din|digital|ttl")
_SENSOR_WORD = re.compile(
    r"ex|ana|mic|eye|aib|eda|ppg|osat|mag|cq|imp|time|index|sample|packet|sync"
    r"|(exg|aux|[hv]?eog|e[ck]g|emg|gsr|erg|resp|plet|pulse|oxy|temp|acc|gyr|magnet|quat|photo"
    r"|audio|analog|batt|count|clock|timestamp|valid|interpol|imped|qualit)[a-z]*"
)


def default_name(index: int) -> str:
    return f"Ch{index + 1}"


def undecorated(label: str) -> str:
    return _DECORATION.sub("", label)


def site_names(labels: Sequence[str]) -> list[str]:
    """Converts labels to modern 10-20 names, where that is certain and keeps them distinct."""
    plain = [undecorated(label) for label in labels]
    if has_large_cap(plain):
        return plain
    if set(PINS) <= set(plain):
        sites = dict(zip(PINS, CAP32, strict=True))
        return [sites.get(name, name) for name in plain]
    parts = [re.findall(r"[^\W_]+", name) for name in plain]
    places = [list(filter(is_site, some)) or list(filter(_EAR.fullmatch, some)) for some in parts]
    # In P3-Cz, Cz is the reference if most channels end so. Otherwise it is a bipolar chain.
    seconds = Counter(some[1] for some in places if len(some) == 2)
    references = {name for name, count in seconds.items() if 2 * count > len(labels) > 1}
    found = [
        _spelled(some[0])
        if some and all(p in references or not is_site(p) for p in some[1:]) and not is_sensor(name)
        else name
        for name, some in zip(plain, places, strict=True)
    ]
    counts = Counter(name.casefold() for name in found)
    return [
        new if counts[new.casefold()] == 1 else old for old, new in zip(plain, found, strict=True)
    ]


def keys_of(names: Sequence[str]) -> list[str]:
    """Keys for comparing channels, equal where two programs name one input differently."""
    keys = [re.sub(r"^exg(?=\d$)", "ex", name.casefold()) for name in site_names(names)]
    return ["status" if key == "trig1" else key for key in keys]


def has_large_cap(names: Sequence[str]) -> bool:
    """Whether these are the pins of a BioSemi cap over 32 channels, where C3 is not that site."""
    return set(PINS) <= set(names) and any(re.fullmatch(r"B\d+", name) for name in names)


def is_site(name: str) -> bool:
    return _SITE.fullmatch(name) is not None


def is_electrode(name: str) -> bool:
    is_ear = any(map(_EAR.fullmatch, [name, *_words(name)]))
    return is_site(name) or is_ear or _PIN.fullmatch(name) is not None


def is_trigger(name: str) -> bool:
    return _TRIGGER.fullmatch(name.strip()) is not None


def suggests_codes(name: str) -> bool:
    return is_trigger(name) or any(map(_CODE_WORD.fullmatch, _words(name)))


def is_sensor(name: str) -> bool:
    """Whether the name is of a non-EEG sensor, a counter, a clock or a chained amplifier."""
    is_elsewhere = re.search(r"_box[2-4]$", name.casefold()) is not None
    return is_elsewhere or any(map(_SENSOR_WORD.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    """Splits a name such as 'Right AUX', 'sampleCounter' or 'hEOG' into lower-case words."""
    whole, humps = re.findall("[A-Za-z]+", name), re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return [word.casefold() for word in whole + humps]


def _spelled(site: str) -> str:
    name = site.upper().replace("FP", "Fp").replace("Z", "z").replace("H", "h")
    return _OLD_SITES.get(name, name) if is_site(site) else site
