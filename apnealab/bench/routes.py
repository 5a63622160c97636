"""The page's files, and the requests that it makes."""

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
from apnealab.bench.guard import UPLOAD_PATH, Guard
from apnealab.bench.nights import Nights
from apnealab.bench.panel import Look, Panel
from apnealab.bench.readouts import readouts
from apnealab.bench.views import schematic_of, show
from apnealab.circuits import standard_values

_SERIES = ("E12", "E24", "E96")
_BAD_INPUT = 422


def make_app(catalog: Catalog, nights: Nights, hosts: Iterable[str]) -> Guard:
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
    def ahead(panel: Panel) -> Response:
        return _json({"is_ready": nights.look_ahead(panel)})

    @app.post("/api/view")
    def view(look: Look) -> Response:
        return _json(show(nights, look))

    @app.post("/api/schematic")
    def schematic(look: Look) -> Response:
        return _json(schematic_of(nights, look))

    @app.post("/api/download/{what}")
    def take_away(what: Download, panel: Panel) -> Response:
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
    def refuse(_: Request, error: ApnealabError) -> Response:
        return JSONResponse({"error": str(error)}, _BAD_INPUT)

    @app.exception_handler(RequestValidationError)
    def refuse_message(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:]))
        return JSONResponse({"error": f"{place}: {first['msg']}."}, _BAD_INPUT)

    app.mount("/", StaticFiles(directory=Path(__file__).parent / "page", html=True))
    return Guard(app, hosts)


def _json(value: object) -> Response:
    return Response(to_json(value, inf_nan_mode="null"), media_type="application/json")
