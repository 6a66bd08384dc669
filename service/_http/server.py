"""The listening socket, and the server on it. Anything beyond loopback needs a token."""

import asyncio
import socket

import uvicorn
from starlette.types import ASGIApp

from .._addresses import is_loopback, split_address
from .._errors import ServiceError
from .._settings import HttpSettings


class HttpServer:
    """It takes its port at once, so that one in use stops the daemon before anything else."""

    def __init__(self, settings: HttpSettings) -> None:
        self._listener = _listen(settings)
        host, port = self._listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._server = uvicorn.Server(
            uvicorn.Config(
                "",
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                limit_concurrency=256,
                timeout_graceful_shutdown=2,
            )
        )

    def serve(self, app: ASGIApp) -> None:
        """Answer requests until `stop` is called."""
        self._server.config.app = app
        # On Windows' own loop, a client that resets while being accepted closes the listener.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._server.serve([self._listener]))

    def stop(self) -> None:
        self._server.should_exit = True

    def close(self) -> None:
        self._listener.close()


def _listen(settings: HttpSettings) -> socket.socket:
    host, port = split_address(settings.address)
    if not is_loopback(host) and settings.token is None:
        raise ServiceError(
            f"HTTP on {host} would give EEG results to the network: set [http] token or "
            "RSVP_TRIAGE_HTTP__TOKEN, or bind to 127.0.0.1"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ServiceError(
            f"cannot serve HTTP on {settings.address} ({error.strerror}): "
            "stop what is using it, or choose another --http"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener
