"""A client for the daemon: subscribe, query and label."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
import zmq
import zmq.auth
from pydantic import TypeAdapter

from ._records import Early, Image, Result

__all__ = ["Client", "ClientError", "Early", "Image", "Result"]

_RESULT, _EARLY, _IMAGE = TypeAdapter(Result), TypeAdapter(Early), TypeAdapter(Image)
_Mark = Literal["target", "nontarget", "unsure", "unmarked"]
_PAGE = 1000
_POLL_S = 0.1
_QUIET_MS = 500  # after this long without a message, ask whether one was lost


class ClientError(Exception):
    """The message names the cause. `status` is HTTP's, or None if the daemon did not answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """`server_key` and `client_key` are CURVE files: the daemon's .key, and your .key_secret."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8750",
        endpoint: str = "tcp://127.0.0.1:8751",
        *,
        token: str | None = None,
        server_key: str | Path | None = None,
        client_key: str | Path | None = None,
    ) -> None:
        if (server_key is None) != (client_key is None):
            raise ValueError("CURVE needs both server_key and client_key")
        headers = {"authorization": f"Bearer {token}"} if token else {}
        # A proxy from the environment would be sent the token and the results.
        self._http = httpx.Client(base_url=url, headers=headers, timeout=30, trust_env=False)
        self._endpoint, self._keys = endpoint, (server_key, client_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def status(self) -> dict[str, Any]:
        """Under `ready`, whether it is scoring; with the `reason` if not, and any `warnings`."""
        return self._call("GET", "/ready", also=503)

    def wait_until_ready(self, timeout_s: float = 60.0) -> None:
        """Wait until the daemon is up and scoring. After that time, raise with the reason."""
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                if (status := self.status())["ready"]:
                    return
                raise ClientError(f"the daemon is not ready: {status['reason']}", 503)
            except ClientError as error:
                if error.status not in (None, 503) or time.monotonic() >= deadline:
                    raise
            time.sleep(_POLL_S)

    def model(self) -> dict[str, Any]:
        """What has been learned: the versions, the variance components and the open `session`."""
        return self._call("GET", "/v1/model")

    def subscribe(self, after: int | None = None, idle_s: float | None = None) -> Iterator[Result]:
        """Every result past `after` (default: from this call on), once each and in order.

        What ZeroMQ drops is fetched over HTTP, and a restart of the daemon is waited out. It ends
        only if `idle_s` is given and passes with no result.
        """
        if after is None:
            after = int(self.status()["last_seq"])
        return self._follow(after, idle_s)

    def early(self, idle_s: float | None = None) -> Iterator[Early]:
        """First scores, from the moment that you begin to iterate. One that is missed is gone.

        It ends only if `idle_s` is given and passes with none.
        """
        with closing(self._subscriber(b"early")) as socket:
            while socket.poll(None if idle_s is None else round(1000 * idle_s)):
                yield _EARLY.validate_json(socket.recv_multipart()[1])

    def scores(self, after: int = 0, limit: int = _PAGE) -> list[Result]:
        """Stored results past `after`, in order."""
        found = self._call("GET", "/v1/scores", after=after, limit=limit)
        return list(map(_RESULT.validate_python, found["items"]))

    def image(self, image_id: str, session: str | None = None) -> Image:
        """One image, fused over its showings. Default: in the latest session that showed it."""
        path = f"/v1/images/{_segment(image_id)}"
        return _IMAGE.validate_python(self._call("GET", path, session=session))

    def ranking(
        self, limit: int = 100, session: str = "current", *, known: bool | None = None
    ) -> list[Image]:
        """Most probable first. `known=False` leaves out those that came with their class."""
        return self._images(session, "ranking", limit, known=known)

    def reshow(self, limit: int = 20, session: str = "current") -> list[Image]:
        """The images most worth showing again."""
        return self._images(session, "reshow", limit)

    def sample(self, limit: int = 20, session: str = "current") -> list[Image]:
        """Unreviewed images in a random order. Reviewed in that order, they bound the recall."""
        return self._images(session, "sample", limit)

    def review(self, recall: float = 0.95, session: str = "current") -> dict[str, Any]:
        """The targets found and left, and under `stopping`, whether that recall is reached."""
        return self._call("GET", f"/v1/sessions/{_segment(session)}/review", recall=recall)

    def label(
        self,
        image_id: str,
        label: _Mark,
        session: str | None = None,
        *,
        search: str | None = None,
        reviewer: str | None = None,
        replaces: str | None = None,
        seconds: float | None = None,
    ) -> Image:
        """Teach the model what an image is. A later label replaces or withdraws an earlier one.

        With `replaces`, the `mark_id` that you saw, it fails with status 409 if someone else has
        marked the image otherwise since. `seconds` is how long the review took.
        """
        where = _given(session=session, search=search, reviewer=reviewer, replaces=replaces)
        body = {"image_id": image_id, "label": label} | where | _given(seconds=seconds)
        return _IMAGE.validate_python(self._call("POST", "/v1/labels", body))

    def label_many(
        self,
        labels: Mapping[str, _Mark],
        session: str | None = None,
        *,
        search: str | None = None,
        reviewer: str | None = None,
    ) -> list[Image]:
        """Label images by their ids, in one request. If one cannot be found, none is labelled."""
        body = _given(labels=dict(labels), session=session, search=search, reviewer=reviewer)
        found = self._call("POST", "/v1/labels/batch", body)
        return list(map(_IMAGE.validate_python, found["items"]))

    def search(self, name: str, recall: float = 0.95, *, assume: bool = True) -> dict[str, Any]:
        """A search's progress: as `review`, with what has been shown and what to do `next`."""
        return self._call("GET", f"/v1/searches/{_segment(name)}", recall=recall, assume=assume)

    def claim(
        self, search: str, reviewer: str, limit: int = 20, order: Literal["top", "sample"] = "top"
    ) -> list[Image]:
        """The next images to review, which no other reviewer is given for 30 s."""
        body = {"reviewer": reviewer, "limit": limit, "order": order}
        found = self._call("POST", f"/v1/searches/{_segment(search)}/claims", body)
        return list(map(_IMAGE.validate_python, found["items"]))

    def search_ranking(
        self, name: str, limit: int = 100, *, known: bool | None = None
    ) -> list[Image]:
        """As `ranking`, over every session of a search."""
        found = self._call(
            "GET", f"/v1/searches/{_segment(name)}/ranking", limit=limit, known=known
        )
        return list(map(_IMAGE.validate_python, found["items"]))

    def block(
        self, search: str, size: int | None = None, rate_hz: float | None = None
    ) -> dict[str, Any]:
        """Lease the next images to show. Each of its `items` has `image_id` and `planted`."""
        body = {"size": size, "rate_hz": rate_hz}
        return self._call("POST", f"/v1/searches/{_segment(search)}/blocks", body)

    def return_block(self, search: str, block_id: str, shown: int = 0) -> None:
        """Give back all but its first `shown` items."""
        self._call("DELETE", f"/v1/searches/{_segment(search)}/blocks/{block_id}", shown=shown)

    def picture(
        self, image_id: str, size: int | None = None, *, search: str | None = None
    ) -> bytes:
        """A JPEG of a search's image. Default: the daemon's search."""
        path = f"/v1/thumbnails/{_segment(image_id)}"
        return self._request("GET", path, size=size, search=search).content

    def clock_offset(self, clock: Callable[[], float] = time.perf_counter) -> float:
        """What to add to that clock's seconds to get the daemon's. Ask again now and then."""
        tries = [(clock(), self._call("GET", "/v1/clock")["time"], clock()) for _ in range(12)]
        before, theirs, after = min(tries, key=lambda each: each[2] - each[0])
        return theirs - (before + after) / 2

    def shown(
        self,
        image_id: str,
        onset: float,
        *,
        late: bool = False,
        label: Literal["target", "nontarget"] | None = None,
        meta: dict[str, Any] | None = None,
        search: str | None = None,
        block: str | None = None,
    ) -> None:
        """Say that an image appeared, at that time on the daemon's clock.

        `meta` comes back in its result. With `search` or `block`, it fails with status 409 unless
        the daemon is still on that search, and that block's lease still holds.
        """
        showing = _given(image_id=image_id, onset=onset, late=late, label=label, meta=meta)
        self._call("POST", "/v1/events", _given(showings=[showing], search=search, block=block))

    def pressed(self, at: float, *, search: str | None = None, block: str | None = None) -> None:
        """Likewise, that the button was pressed."""
        self._call("POST", "/v1/events", _given(presses=[at], search=search, block=block))

    def open_session(
        self,
        subject: str | None = None,
        *,
        adapt: Literal["off", "unlabelled", "labelled"] | None = None,
        target_rate: float | None = None,
    ) -> str:
        """Close the open session and begin another. Gives its id. The defaults are the daemon's."""
        body = {"subject": subject, "adapt": adapt, "target_rate": target_rate}
        return self._call("POST", "/v1/sessions", body)["id"]

    def close_session(self, session: str = "current") -> str:
        """Says whether it was committed to the population."""
        return self._call("POST", f"/v1/sessions/{_segment(session)}/close")["outcome"]

    def _images(self, session: str, route: str, limit: int, **query: Any) -> list[Image]:
        found = self._call("GET", f"/v1/sessions/{_segment(session)}/{route}", limit=limit, **query)
        return list(map(_IMAGE.validate_python, found["items"]))

    def _follow(self, seq: int, idle_s: float | None) -> Iterator[Result]:
        with closing(self._subscriber()) as socket:
            heard_at, wait_ms = time.monotonic(), 0
            while True:
                pushed = socket.recv_multipart()[1] if socket.poll(wait_ms) else None
                result = _RESULT.validate_json(pushed) if pushed else None
                if result and result.seq <= seq:
                    continue
                batch = [result] if result and result.seq == seq + 1 else self._missed(seq)
                yield from batch
                if batch:
                    seq, heard_at = batch[-1].seq, time.monotonic()
                elif idle_s is not None and time.monotonic() - heard_at >= idle_s:
                    return
                wait_ms = 0 if len(batch) == _PAGE else _QUIET_MS

    def _missed(self, after: int) -> list[Result]:
        try:
            return self.scores(after)
        except ClientError as error:
            if error.status not in (None, 503):
                raise
            return []

    def _subscriber(self, topic: bytes = b"score") -> zmq.Socket:
        socket, (server_key, client_key) = zmq.Context.instance().socket(zmq.SUB), self._keys
        socket.linger, socket.ipv6 = 0, "[" in self._endpoint
        if server_key and client_key:
            socket.curve_serverkey = zmq.auth.load_certificate(server_key)[0]
            socket.curve_publickey, secret = zmq.auth.load_certificate(client_key)
            socket.curve_secretkey = secret or b""
        socket.subscribe(topic)
        socket.connect(self._endpoint)
        return socket

    def _call(self, method: str, path: str, body: Any = None, also: int = 200, **query: Any) -> Any:
        response = self._request(method, path, body, also, **query)
        return self._parsed(response) if response.status_code != 204 else None

    def _request(
        self, method: str, path: str, body: Any = None, also: int = 200, **query: Any
    ) -> httpx.Response:
        try:
            response = self._http.request(method, path, json=body, params=_given(**query))
        except httpx.TransportError as error:
            raise self._no_daemon(error) from error
        if not response.is_success and response.status_code != also:
            detail = self._parsed(response).get("detail", response.text)
            raise ClientError(detail, response.status_code)
        return response

    def _parsed(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError as error:
            raise self._no_daemon(error) from error

    def _no_daemon(self, error: Exception) -> ClientError:
        url = self._http.base_url
        return ClientError(f"no daemon answers at {url} ({error}): start `rsvp-triage serve`")


def _given(**fields: Any) -> dict[str, Any]:
    """Leave out those that are None, which an older daemon might refuse."""
    return {name: value for name, value in fields.items() if value is not None}


def _segment(text: str) -> str:
    """Dots too, or an id of `..` would be read as a step up the path."""
    return quote(text, safe="").replace(".", "%2E")
