"""Serving the workbench to a browser on this machine, and to no other web page."""

import gc
import hmac
import secrets
import socket
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from greenspin.errors import GreenspinError, InputError
from greenspin.files import cannot_write
from greenspin.folders import claim
from greenspin.importing.own_plan import read_alternative
from greenspin.pages.kit.page import render_page
from greenspin.pages.kit.wording import titled
from greenspin.pages.report.build import PAGE
from greenspin.pages.workbench.session import Asked, Session
from greenspin.pages.workbench.setup import Setup
from greenspin.pages.workbench.view import RING_WIDTH
from greenspin.retiming.evaluation import Evaluator
from greenspin.simulation.results.atlas import Atlas
from greenspin.simulation.scenarios.study import open_study

HOST, TOKEN_HEADER = "127.0.0.1", "x-greenspin-token"
_MOST_BYTES = 1 << 20
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def open_session(setup: Setup) -> Iterator[Session]:
    folder = setup.folder
    with tempfile.TemporaryDirectory(prefix="greenspin-", ignore_cleanup_errors=True) as scratch:
        study = open_study(setup.sources, None, Path(scratch, "scenario"))
        scenario, evaluator = study.scenario, Evaluator(study.scenario, study.network, setup.standard)
        if not any(count.volume for count in evaluator.counted.counts.values()):
            raise InputError(f"{scenario.config or scenario.net}: no route passes a signal. Check the route files.")
        first = setup.plan and read_alternative(setup.plan, scenario, study.network)
        session = Session(evaluator, setup, Path(scratch))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(folder, error) from error
        cure = "Use the workbench that is open, or choose another folder with --out."
        with claim(folder / "alternatives", cure), closing(session):
            if setup.plan and first:
                session.alternatives.add(session.alternatives.unused_name(setup.plan.stem), first)
            yield session


def build_app(session: Session) -> FastAPI:
    app, token, page = FastAPI(openapi_url=None), secrets.token_urlsafe(), _page(session)

    @app.middleware("http")
    async def guard(request: Request, onward: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _refusal(request, token) or await onward(request)
        response.headers.update(_HEADERS)
        return response

    app.add_exception_handler(GreenspinError, lambda _, error: _error(400, str(error)))
    app.add_exception_handler(OSError, lambda _, error: _error(500, str(error)))

    @app.exception_handler(RequestValidationError)
    def invalid(_: Request, error: RequestValidationError) -> Response:
        fault = error.errors()[0]
        return _error(400, f"{fault['loc'][-1]}: {fault['msg']}.")

    @app.get("/")
    def home() -> Response:
        return HTMLResponse(page)

    @app.get("/token")
    def own_token() -> Response:
        """A browser lets no other origin read it. An open page asks again after a restart."""
        return JSONResponse({"token": token, "folder": str(session.alternatives.folder)})

    @app.get("/report")
    def report(alternative: str) -> Response:
        path = session.tasks.check_folder(alternative) / PAGE
        is_there = alternative in session.tasks.checks and path.is_file()
        return FileResponse(path) if is_there else _error(404, "That alternative has not been checked in SUMO.")

    @app.post("/act")
    def act(asked: Asked) -> Response:
        return JSONResponse(session.act(asked))

    @app.post("/figures")
    def figures(asked: Asked) -> Response:
        return JSONResponse(session.figures(asked))

    @app.post("/job")
    def job() -> Response:
        return JSONResponse(session.job and session.job.state())

    @app.post("/package")
    def package(asked: Asked) -> Response:
        return Response(session.package(asked), media_type="application/zip")

    return app


def _refusal(request: Request, token: str) -> Response | None:
    headers, host = request.headers, request.headers.get("host", "")
    # Otherwise a web page could point a name of its own at this machine, and so become the same origin.
    if host.partition(":")[0].lower() not in (HOST, "localhost"):
        return _error(403, f"Host: open the workbench as {HOST} or localhost.")
    if headers.get("origin", f"http://{host}") != f"http://{host}":
        return _error(403, "Origin: only the workbench's own page may call it.")
    if request.method == "GET":
        return None
    if not hmac.compare_digest(headers.get(TOKEN_HEADER, "").encode(), token.encode()):
        return _error(401, "The token is missing or out of date. Reload the page.")
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _MOST_BYTES:
        return _error(413, f"A request must state its length, of at most {_MOST_BYTES:,} bytes.")
    return None


def _error(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status)


def _page(session: Session) -> str:
    scenario, traffic = session.evaluator.scenario, session.evaluator.traffic
    drawing, roads, turns = Atlas(traffic.network).drawing(), traffic.network.roads, traffic.turns
    along = ({roads[turns[turn].roads[0]].name for turn in pair} for pair in traffic.segments)
    values = {
        "name": session.setup.name,
        "caveats": scenario.notes.caveats,
        "streets": sorted({name for names in along if len(names) == 1 for name in names if name}),
        "length_unit": session.view.units.length_name,
    }
    data = {
        "name": session.setup.name,
        "folder": str(session.alternatives.folder),
        "map": titled(drawing),
        "credit": scenario.notes.credit or "© OpenStreetMap contributors" * drawing["from_openstreetmap"],
        "corridors": list(map(session.view.corridor, session.corridors)),
        "ring_width": RING_WIDTH,
        "length_unit": session.view.units.length_name,
    }
    return render_page(Path(__file__).parent, "workbench.html", values, data=data, using=["map"], is_served=True)


def listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port} ({error.strerror}). Choose another with --port.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer waits 40 ms for the last's receipt.
    return listener


def serve(session: Session, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C or SIGTERM. `announce` gets the address, once the first view is ready."""
    config = uvicorn.Config(build_app(session), log_level="warning", timeout_graceful_shutdown=2)
    session.act(Asked())
    session.figures(Asked())
    gc.freeze()
    announce(f"http://{HOST}:{listener.getsockname()[1]}/")
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
