"""The ZeroMQ PUB socket."""

import asyncio
import threading
from contextlib import ExitStack
from pathlib import Path

import zmq
import zmq.auth

from .._addresses import is_loopback
from .._errors import ServiceError
from .._settings import ZmqSettings

_HIGH_WATER = 10_000  # messages held for a slow subscriber; beyond that it alone misses some
_LINGER_MS = 1000
_POLL_MS = 100
_MORE = int(zmq.SNDMORE)


class Publisher:
    def __init__(self, settings: ZmqSettings) -> None:
        _check_exposure(settings)
        self._lock = threading.Lock()
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            self._socket = stack.enter_context(context.socket(zmq.PUB))
            self._socket.sndhwm, self._socket.linger = _HIGH_WATER, _LINGER_MS
            self._socket.maxmsgsize = 4096  # all that a subscriber sends is its topics
            self._socket.ipv6 = "[" in settings.endpoint
            if settings.secret_key_file and settings.client_keys_dir:
                self._encrypt(settings.secret_key_file)
                _admit(context, settings.client_keys_dir, stack)
            try:
                self._socket.bind(settings.endpoint.replace("//localhost:", "//127.0.0.1:"))
            except zmq.ZMQError as error:
                raise ServiceError(
                    f"cannot publish on {settings.endpoint} ({zmq.strerror(error.errno or 0)}): "
                    "stop what is using it, or choose another --zmq"
                ) from error
            self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._resources = stack.pop_all()

    def send(self, topic: bytes, payload: bytes) -> None:
        """Publishes a message, without ever blocking."""
        with self._lock:
            self._socket.send(topic, _MORE)
            self._socket.send(payload)

    def close(self) -> None:
        self._resources.close()

    def _encrypt(self, key_file: Path) -> None:
        try:
            public, secret = zmq.auth.load_certificate(key_file)
            if secret is None:
                raise ValueError("it holds no secret key")
            self._socket.curve_publickey, self._socket.curve_secretkey = public, secret
        except (OSError, ValueError, zmq.ZMQError) as error:
            raise ServiceError(
                f"cannot use {key_file} ({error}): give the .key_secret file that "
                "`rsvp-triage keys` wrote"
            ) from error
        self._socket.curve_server = True


def _admit(context: zmq.Context, folder: Path, stack: ExitStack) -> None:
    """Admits only the subscribers whose public keys are in `folder`."""
    if not any(folder.glob("*.key")):
        raise ServiceError(
            f"{folder} has no subscriber's .key file: make one with `rsvp-triage keys`"
        )
    authenticator, stop = zmq.auth.Authenticator(context), threading.Event()
    authenticator.start()
    stack.callback(authenticator.stop)
    authenticator.configure_curve(location=folder)

    def answer() -> None:
        """Answers authentication requests. pyzmq's own thread for this dies on Windows."""
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            while not stop.is_set():
                if authenticator.zap_socket.poll(_POLL_MS):
                    request = authenticator.zap_socket.recv_multipart()
                    runner.run(authenticator.handle_zap_message(request))

    thread = threading.Thread(target=answer, name="admitting", daemon=True)
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)


def _check_exposure(settings: ZmqSettings) -> None:
    if (settings.secret_key_file is None) != (settings.client_keys_dir is None):
        raise ServiceError("CURVE needs both [zmq] secret_key_file and client_keys_dir: set both")
    transport, separator, address = settings.endpoint.partition("://")
    if not separator or transport not in ("tcp", "ipc"):
        raise ServiceError(f"cannot publish on '{settings.endpoint}': write it as tcp://HOST:PORT")
    local = transport == "ipc" or is_loopback(address.rpartition(":")[0])
    if not (local or settings.secret_key_file or settings.allow_unencrypted):
        raise ServiceError(
            f"ZeroMQ on {settings.endpoint} would give EEG results to the network: set [zmq] "
            "secret_key_file and client_keys_dir, or allow_unencrypted = true, or bind to 127.0.0.1"
        )
