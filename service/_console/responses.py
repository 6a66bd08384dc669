"""A session's mean responses to targets and to the other images."""

import numpy as np
from pydantic import BaseModel

from .._store.sessions import Session
from .._store.store import Store

_RECENT = 300  # epochs of each kind
_TRIM = 0.1  # of the largest and of the smallest values, so that blinks do not show


class Response(BaseModel):
    n_epochs: int
    mean_uv: list[list[float]]  # (n_channels, n_times); empty if there are no epochs


class Responses(BaseModel):
    channels: list[str] = []
    times_s: list[float] = []
    targets: Response = Response(n_epochs=0, mean_uv=[])
    others: Response = Response(n_epochs=0, mean_uv=[])


def responses_of(store: Store, session: Session) -> Responses:
    if session.version is None:
        return Responses()
    layout, marks = store.versions.recipe(session.version).layout, store.labels.of(session)

    def response(*, targets: bool) -> Response:
        samples = store.results.recent_samples(session, marks, _RECENT, targets=targets)
        if not samples:
            return Response(n_epochs=0, mean_uv=[])
        epochs = np.frombuffer(b"".join(samples), "<f4").reshape(len(samples), -1, layout.n_times)
        cut = int(_TRIM * len(epochs))
        mean = np.sort(epochs, axis=0)[cut : len(epochs) - cut].mean(axis=0, dtype=float)
        return Response(n_epochs=len(epochs), mean_uv=mean.round(2).tolist())

    return Responses(
        channels=list(layout.channels),
        times_s=layout.times_s.round(4).tolist(),
        targets=response(targets=True),
        others=response(targets=False),
    )
