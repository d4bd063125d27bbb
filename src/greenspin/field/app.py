"""The HTTP interface."""

import json
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

import greenspin
from greenspin.field import schemas
from greenspin.field.engine import ConflictError, Engine
from greenspin.field.guard import MIB, Access, Guard, read_body, size_limit
from greenspin.field.json_form import JsonForm, parse
from greenspin.field.vehicle_routes import vehicle_routes
from greenspin.io.messages import wire
from greenspin.io.messages.wire import Batch, FieldError

JSON = "application/json"
_BINARY = {wire.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}
_REFUSALS: dict[int | str, dict[str, Any]] = {"4XX": {"model": schemas.Refusal, "description": "Nothing was changed."}}
_ABOUT = "Advice for traffic signals, once a second. Each cabinet's own safety logic stays in charge."


def build_app(engine: Engine, access: Access, read_only: bool = False) -> FastAPI:
    """It is `read_only` where something else feeds the engine."""
    # FastAPI's documentation pages are off because they load scripts from the internet.
    app = FastAPI(
        title="greenspin", version=greenspin.__version__, description=_ABOUT, docs_url=None, redoc_url=None,
        responses=_REFUSALS,
    )  # fmt: skip
    app.add_middleware(Guard, access=access, count=lambda status: engine.metrics.requests.labels(status).inc())
    for kind in (FieldError, ConflictError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refusal)
    form = JsonForm(engine.layout, engine.addresses)

    def check_open() -> None:
        if read_only:
            raise ConflictError("this service reads its signals itself, and takes no reports.")

    def take(raw: bytes, compact: bool) -> dict[str, Any]:
        receipt = engine.observe(_compact_batch(raw, engine) if compact else form.batch(raw))
        return {**receipt._asdict(), "decided": _decided(engine)}

    @app.post("/v1/observations", response_model=schemas.Taken, openapi_extra=_body(schemas.Observations, _BINARY))
    async def observations(request: Request) -> Response:
        """Report what any number of signals show and see."""
        check_open()
        compact = _media_type(request, JSON, wire.MEDIA_TYPE) == wire.MEDIA_TYPE
        raw = await read_body(request, size_limit(len(engine.layout.signals), compact))
        return _json(await run_in_threadpool(take, raw, compact))

    @app.get("/v1/decisions", response_model=schemas.Advice, responses={200: {"content": _BINARY}})
    def decisions(
        request: Request, signal: Annotated[list[str], Query(default_factory=list, description="Only these, in JSON.")]
    ) -> Response:
        """The latest decisions. With `Accept: application/msgpack`, all of them in the compact form."""
        latest = engine.decisions
        if wire.MEDIA_TYPE in request.headers.get("accept", "") and not signal:
            return Response(wire.pack(latest.to_map() if latest else {"time": None}), media_type=wire.MEDIA_TYPE)
        return _json(form.advice(latest, signal))

    @app.get("/v1/network", response_model=schemas.NetworkInfo)
    def network() -> Response:
        """The signals with their stages, and the lanes and detectors."""
        return _json(form.network())

    app.include_router(vehicle_routes(engine, form))

    @app.post("/v1/simulation", response_model=schemas.Health, openapi_extra=_body(schemas.Simulation, {}))
    async def simulation(request: Request) -> Response:
        """Forget everything and follow a simulation's clock. Refused once the service has heard from a street."""
        check_open()
        _media_type(request, JSON)
        asked = parse(schemas.Simulation, await read_body(request, MIB))
        seed = engine.setup.settings.seed if asked.seed is None else asked.seed
        await run_in_threadpool(engine.simulate, asked.begin, asked.tick, seed, asked.from_red)
        return _json(_health(engine))

    @app.get("/health", response_model=schemas.Health, openapi_extra={"security": []})
    async def health() -> Response:
        """Whether all is well. It needs no token."""
        return _json(_health(engine))

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    def metrics() -> Response:
        """Counts and timings, for Prometheus."""
        return Response(engine.metrics.text(), media_type="text/plain; version=0.0.4")

    _complete_description(app.openapi(), access)
    return app


def _body(model: type[BaseModel], others: dict[str, Any]) -> dict[str, Any]:
    """Bodies are read by hand, to limit their size and keep parsing off the event loop; so they are described here."""
    content = {JSON: {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}, **others}
    return {"requestBody": {"required": True, "content": content}}


def _complete_description(description: dict[str, Any], access: Access) -> None:
    bodies = [(schemas.Observations, "validation"), (schemas.Simulation, "validation")]
    _, found = models_json_schema(bodies, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    description["components"]["schemas"] |= found["$defs"]
    if access.token:
        description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        description["security"] = [{"token": []}]


def _media_type(request: Request, *allowed: str) -> str:
    given = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if given not in allowed:
        raise HTTPException(415, f"Content-Type: send {' or '.join(allowed)}.")
    return given


def _compact_batch(raw: bytes, engine: Engine) -> Batch:
    message = wire.unpack(raw)
    if message.get("network") != engine.addresses.fingerprint:
        raise FieldError("network", "give the fingerprint from GET /v1/network, whose lists the numbers refer to.")
    return Batch.from_map(message)


def _json(content: dict[str, Any], status: int = 200, headers: Any = None) -> Response:
    return Response(json.dumps(content, separators=(",", ":"), allow_nan=False), status, headers, JSON)


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        error = FieldError(str(fault["loc"][-1]), f"{fault['msg']}.")
    if isinstance(error, HTTPException):
        field, named, _ = error.detail.partition(": ")
        return _json({"error": error.detail, "field": field if named else None}, error.status_code, error.headers)
    blamed, status = (error.field, 422) if isinstance(error, FieldError) else (None, 409)
    return _json({"error": str(error), "field": blamed}, status)


def _decided(engine: Engine) -> float | None:
    return latest.time if (latest := engine.decisions) else None


def _health(engine: Engine) -> dict[str, Any]:
    faults = engine.faults()
    return {
        "status": "degraded" if faults else "ok",
        "faults": faults,
        "clock": "idle" if not engine.session else "simulation" if engine.simulated else "street",
        "controller": engine.setup.controller,
        "fingerprint": engine.addresses.fingerprint,
        "signals": len(engine.layout.signals),
        "shadow": engine.setup.shadow,
        "decided": _decided(engine),
    }
