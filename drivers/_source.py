"""What the daemon asks of a live source, whatever carries it: samples, and events beside them.

`connect` and `maintain` may be slow, so a different thread calls them than calls `pull`.
"""

from typing import NamedTuple, Protocol

from ._types import Chunk, Header, Marker


class Samples(Protocol):
    """One connection to an amplifier. Its stamps are on this machine's LSL clock."""

    header: Header

    def read_excerpt(self, wait_s: float) -> bool:
        """Put the first samples in the header, if enough have come. `pull` still gives them."""
        ...

    def pull(self, timeout_s: float, exactly: int | None = None) -> Chunk | None:
        """Whatever has arrived, as soon as anything has. The next pull may reuse its memory.

        A source may wait for `exactly` so many samples instead, if that is quicker.
        Raises `StreamLostError` once the connection is over.
        """
        ...


class Amplifier(Protocol):
    def connect(self) -> Samples:
        """The same connection for as long as it lasts. Raises `SourceError` if there is none."""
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

    def suggestion(self) -> str | None:
        """Without connecting: what is on offer, and how to ask for it."""
        ...

    def pull(self) -> list[Marker]:
        """Those that have arrived."""
        ...

    def warnings(self) -> dict[str, str]: ...


class Source(NamedTuple):
    amplifier: Amplifier
    presenter: Presenter
