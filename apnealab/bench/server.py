"""Runs the bench's HTTP server until the user stops it."""

import gc
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import uvicorn

from apnealab import InputError
from apnealab.bench import measurements
from apnealab.bench.catalog import Catalog
from apnealab.bench.nights import NightCache
from apnealab.bench.panel import Panel
from apnealab.bench.routes import make_app

_MAX_CONNECTIONS = 1000
_KEEP_ALIVE_S = 60


class _Server(uvicorn.Server):
    """A Uvicorn server that aborts running simulations and uploads when it shuts down."""

    nights: NightCache

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Shut down in order on SIGHUP too, if it is handled, as Uvicorn does on SIGTERM."""
        hangup = getattr(signal, "SIGHUP", None)
        is_main = threading.current_thread() is threading.main_thread()
        with super().capture_signals(), ExitStack() as stack:
            if hangup and is_main and callable(signal.getsignal(hangup)):
                stack.callback(signal.signal, hangup, signal.signal(hangup, self.handle_exit))
            yield

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.nights.close()
        measurements.STOPPING.set()
        await super().shutdown(sockets)


def serve(
    catalog: Catalog, *, host: str, port: int, hosts: Iterable[str], ready: Callable[[str], None]
) -> None:
    """Serve the bench until interrupted. Port 0 takes any free port.

    `ready` is called with the page's URL once the first night has been simulated.
    """
    with _listen(host, port) as listener:
        measurements.STOPPING.clear()
        nights = NightCache(catalog)
        with nights.opened(Panel(**catalog.offer()["opening"]["panel"])):
            pass
        gc.freeze()  # otherwise the collector scans the libraries' objects during a request
        config = uvicorn.Config(
            make_app(catalog, nights, [host, *hosts]),
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_level="warning",
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_keep_alive=_KEEP_ALIVE_S,
        )
        server = _Server(config)
        server.nights = nights
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        with suppress(KeyboardInterrupt):
            ready(f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}/")
            server.run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port, or "
            "a --host that is an address of this machine."
        ) from None
    # With Nagle's algorithm, a response's body waits about 40 ms for the ACK of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
