"""The bench's HTTP routes: the page's static files and its JSON API."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic_core import to_json

from apnealab import ApnealabError
from apnealab.bench import measurements
from apnealab.bench.catalog import Catalog
from apnealab.bench.downloads import Download, download
from apnealab.bench.guard import UPLOAD_PATH, RequestGuard
from apnealab.bench.nights import NightCache
from apnealab.bench.panel import Panel, ViewRequest
from apnealab.bench.readouts import readouts
from apnealab.bench.views import render_view, schematic_of
from apnealab.circuits import standard_values

_SERIES = ("E12", "E24", "E96")
_HTTP_UNPROCESSABLE = 422


def make_app(catalog: Catalog, nights: NightCache, hosts: Iterable[str]) -> RequestGuard:
    """Build the ASGI application. `hosts` are the extra host names that it answers to."""
    app = FastAPI(openapi_url=None)
    offer = catalog.offer() | {
        "series": {name: standard_values(name) for name in _SERIES},
        "suffixes": measurements.SUFFIXES,
        "largest_upload_bytes": measurements.MAX_UPLOAD_BYTES,
    }

    @app.get("/api/offer")
    def menus() -> Response:
        return _json(offer)

    @app.post("/api/night")
    def night(panel: Panel) -> Response:
        with nights.opened(panel) as opened:
            return _json(readouts(*opened))

    @app.post("/api/ahead")
    def prefetch_night(panel: Panel) -> Response:
        return _json({"is_ready": nights.prefetch(panel)})

    @app.post("/api/view")
    def view(request: ViewRequest) -> Response:
        return _json(render_view(nights, request))

    @app.post("/api/schematic")
    def schematic(request: ViewRequest) -> Response:
        return _json(schematic_of(nights, request))

    @app.post("/api/download/{what}")
    def download_file(what: Download, panel: Panel) -> Response:
        name, content = download(nights, panel, what)
        headers = {"content-disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type="application/octet-stream")

    @app.post(UPLOAD_PATH)
    async def measurement(request: Request, name: str, is_response: bool = False) -> Response:
        read, content = measurements.read_measurement, await request.body()
        return _json(await run_in_threadpool(read, name, content, is_response=is_response))

    @app.get("/plotly.js")
    def plotly() -> Response:
        return FileResponse(str(files("plotly") / "package_data" / "plotly.min.js"))

    @app.exception_handler(ApnealabError)
    def report_error(_: Request, error: ApnealabError) -> Response:
        return JSONResponse({"error": str(error)}, _HTTP_UNPROCESSABLE)

    @app.exception_handler(RequestValidationError)
    def report_invalid_request(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:]))
        return JSONResponse({"error": f"{place}: {first['msg']}."}, _HTTP_UNPROCESSABLE)

    app.mount("/", StaticFiles(directory=Path(__file__).parent / "page", html=True))
    return RequestGuard(app, hosts)


def _json(value: object) -> Response:
    """Return a JSON response, in which NaN and infinity become null."""
    return Response(to_json(value, inf_nan_mode="null"), media_type="application/json")
