"""The interfaces of a live source: an amplifier for samples, and a presenter for markers.

`connect` and `maintain` may be slow, so a different thread calls them than calls `pull`.
"""

from typing import NamedTuple, Protocol

from ._types import Chunk, Header, Marker


class Samples(Protocol):
    """One connection to an amplifier. Its stamps are on this machine's LSL clock."""

    header: Header

    def read_excerpt(self, wait_s: float) -> bool:
        """Puts the first samples in the header, if enough come. `pull` still gives them."""
        ...

    def pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        """Gives the new samples as soon as there are any. The next pull may reuse the memory.

        A source may wait for `exactly` so many samples instead, if that is quicker.
        Raises `StreamLostError` once the connection is over.
        """
        ...


class Amplifier(Protocol):
    def connect(self) -> Samples:
        """Gives the open connection, or makes one. Raises `SourceError` if it cannot."""
        ...

    def maintain(self, *, is_stalled: bool) -> None:
        """Keep the connection up. Raises `StreamLostError` if it is time to connect again."""
        ...

    def close(self) -> None: ...


class Presenter(Protocol):
    name: str | None  # of what is being read
    problem: str  # why nothing is

    def maintain(self) -> None:
        """Connect, and stay connected."""
        ...

    def close(self) -> None: ...

    def suggestion(self) -> str | None:
        """Names the marker streams that are available but unread, and how to choose one."""
        ...

    def pull(self) -> list[Marker]:
        """Gives the markers that have arrived since the last call."""
        ...

    def warnings(self) -> dict[str, str]: ...


class Source(NamedTuple):
    amplifier: Amplifier
    presenter: Presenter
