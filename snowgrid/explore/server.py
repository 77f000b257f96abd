"""Serves the page to a browser on this machine, and to nothing else."""

import asyncio
import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.resources import files
from socket import create_server
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler, OutputTransform

import snowgrid
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.session import Session

LOOPBACK = "127.0.0.1"
USUAL_PORT = 7669  # tried first, so that bookmarks outlast a restart
_PATHS = re.compile(r"/|/ws|/static/js/bokeh[\w-]*(\.min)?\.js")
# The browser itself then refuses any other address. Bokeh runs its callbacks from text and blobs.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)


class _OwnOriginOnly(BokehTornado):
    """Other sites can make a browser call loopback, even under their own host name."""

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if not self._is_own(request):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if not _PATHS.fullmatch(request.path):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **options)

    def _is_own(self, request: HTTPServerRequest) -> bool:
        headers = request.headers
        host, origin = headers.get("Host", "").lower(), headers.get("Origin")
        if host not in self.websocket_origins:
            return False
        if origin is not None or request.path == "/ws":
            return origin == f"http://{host}"
        # Images and scripts are fetched without an Origin. Following a link to the page is fine.
        own = headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        return own or headers.get("Sec-Fetch-Dest") == "document"

    def resources(self, absolute_url: Any = None) -> Resources:
        """From this server, whatever the user's settings for Bokeh say."""
        return Resources("server", root_url="/", components=["bokeh", "bokeh-widgets"])


class _WithPolicy(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: Any, chunk: bytes, finishing: bool
    ) -> tuple[int, Any, bytes]:
        headers["Content-Security-Policy"] = _POLICY
        return status_code, headers, chunk


def serve(
    model: str,
    dem: str | None,
    covariates: Mapping[str, str],
    port: int | None,
    announce: Callable[[str], None],
) -> None:
    """Run until interrupted.

    The first four are as on the command line, and `port` 0 picks a free one. `announce` gets the
    page's address once it can be opened.
    """
    socket = _bound(port)
    socket.setblocking(False)
    worker = ThreadPoolExecutor(1)
    try:
        asyncio.run(_listen(ExplorerData(model, dem, covariates), worker, socket, announce))
    finally:
        socket.close()
        worker.shutdown(wait=False, cancel_futures=True)


def _bound(port: int | None) -> Any:
    """Tornado's own function leaks a socket that cannot bind."""
    if port is None:
        with suppress(OSError):
            return create_server((LOOPBACK, USUAL_PORT))
    try:
        return create_server((LOOPBACK, port or 0))
    except OSError as error:
        raise snowgrid.InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another --port, or omit it."
        ) from error


async def _listen(
    data: ExplorerData, worker: ThreadPoolExecutor, socket: Any, announce: Callable[[str], None]
) -> None:
    template = (files(__package__) / "explorer.html").read_text(encoding="utf-8")

    def open_page(document: Document) -> None:
        document.title, document.template = "snowgrid explore", template  # type: ignore
        Session(data, worker, document)

    port = socket.getsockname()[1]
    hosts = [name + f":{port}" * (port != 80) for name in (LOOPBACK, "localhost")]
    application = _OwnOriginOnly(
        open_page,
        extra_websocket_origins=hosts,
        transforms=[_WithPolicy],
        # On a busy machine, a browser can take longer to connect than Bokeh would wait.
        unused_session_lifetime_milliseconds=300_000,
    )
    http = HTTPServer(application)
    http.add_socket(socket)
    BaseServer(IOLoop.current(), application, http).start()
    announce(f"http://{hosts[0]}/")
    await asyncio.Event().wait()
