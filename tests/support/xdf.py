"""A small XDF writer."""

import struct
from typing import NamedTuple

import numpy as np

START_S = 500.0
_DTYPES = {"float32": "<f4", "double64": "<f8", "int16": "<i2", "int32": "<i4"}


class Stream(NamedTuple):
    name: str
    type: str
    rows: list
    times_s: list
    form: str = "string"
    rate_hz: float = 0
    channels: tuple = ()  # each a dict of its description
    host: str = "pc"
    offset_s: float | None = None  # of its clock, if that was stored


def eeg(samples, times_s, names, rate_hz=256, **described):
    channels = [{"label": name, "type": "EEG", "unit": "uV", **described} for name in names]
    return Stream("amp", "EEG", samples, times_s, "float32", rate_hz, channels)


def markers(values, times_s, name="presenter", **other):
    rows = [value if isinstance(value, list) else [value] for value in values]
    return Stream(name, "Markers", rows, times_s, **other)


def write_xdf(path, *streams):
    parts = [b"XDF:", _chunk(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams):
        key = struct.pack("<I", number)
        described = "".join(_xml(channel=_xml(**channel)) for channel in stream.channels)
        header = _xml(
            name=stream.name,
            type=stream.type,
            hostname=stream.host,
            channel_count=len(stream.rows[0]),
            nominal_srate=stream.rate_hz,
            channel_format=stream.form,
            desc=_xml(channels=described),
        )
        parts.append(_chunk(2, key + _xml(info=header).encode()))
        parts += [
            _chunk(3, key + struct.pack("<BBBd", 1, 1, 8, START_S + at) + _values(row, stream.form))
            for row, at in zip(stream.rows, stream.times_s, strict=True)
        ]
        if stream.offset_s is not None:
            parts += [
                _chunk(4, key + struct.pack("<dd", START_S + at, stream.offset_s))
                for at in range(0, 30, 5)
            ]
        parts.append(_chunk(6, key + _xml(info=_xml(sample_count=len(stream.rows))).encode()))
    path.write_bytes(b"".join(parts))
    return path


def _values(row, form):
    if form != "string":
        return np.asarray(row).astype(_DTYPES[form]).tobytes()
    return b"".join(struct.pack("<BI", 4, len(text.encode())) + text.encode() for text in row)


def _chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def _xml(**fields):
    return "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
