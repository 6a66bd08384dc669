"""The daemon's status, as it is served over HTTP and ZeroMQ."""

from pydantic import BaseModel


class EegStatus(BaseModel):
    name: str
    rate_hz: float
    n_channels: int
    flowing: bool
    lag_s: float


class Health(BaseModel):
    """The body of /ready and of the `status` topic."""

    ready: bool
    reason: str | None
    warnings: dict[str, str]
    session_id: str | None
    last_seq: int
    eeg: EegStatus | None
    marker_stream: str | None
    counts: dict[str, int]
    search: str | None  # that this station works on
    subject: str | None = None  # the person last named
    has_amplifier: bool = True  # one has been seen since the start
    fault: str | None = None  # the reason, if it lies with this computer and not with the EEG
