"""Plays a recording as ActiView would send it, with its markers over LSL."""

import select
import socket
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._biosemi import IDLE, as_biosemi
from .._channels import ChannelSettings
from .._errors import SourceError
from .._lsl.outlets import Player
from .._types import Array, Chunk, Header, Recording
from .layout import ActiViewLayout, encode

_LAYOUT = ActiViewLayout()
_BLOCK_S = 1 / 128


class ActiViewPlayer(Player):
    """Sends the default layout, in real time, as a reader times the samples by their arrival."""

    def __init__(
        self, recording: Recording, settings: ChannelSettings, name: str, address: tuple[str, int]
    ) -> None:
        self._address = address
        converted, n_sent = as_biosemi(recording, settings), len(_LAYOUT.header.channels) - 1

        def chunks() -> Iterator[Chunk]:
            for samples, times_s in converted.chunks():
                words = samples[:, 0] - (IDLE & 1)  # only the LSL app's are one too high
                yield Chunk(np.column_stack([samples[:, 1 : 1 + n_sent], words]), times_s)

        super().__init__(replace(converted, header=_LAYOUT.header, chunks=chunks), name, _BLOCK_S)

    def _open(self, header: Header, name: str) -> None:
        host, port = self._address
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server(self._address, family=family)
        except OSError as error:
            raise SourceError(
                f"cannot listen on {host}:{port} ({error.strerror}): choose another --actiview"
            ) from error
        self.port = self._listener.getsockname()[1]
        self._client: socket.socket | None = None

    def _await_reader(self, timeout_s: float) -> bool:
        if select.select([self._listener], [], [], timeout_s)[0]:
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._client is not None

    def _push(self, samples: Array, stamps_s: Array) -> None:
        """Sends the samples, or drops them if no reader is connected, as ActiView does."""
        if self._client or self._await_reader(0.0):
            assert self._client is not None
            try:
                self._client.sendall(encode(samples))
            except OSError:
                self._client.close()
                self._client = None

    def _finish(self) -> None:
        for each in filter(None, (self._client, self._listener)):
            each.close()
