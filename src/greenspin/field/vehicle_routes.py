"""The routes that a roadside unit reads: SPaT and MAP."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from greenspin.field.engine import ConflictError, Engine
from greenspin.field.json_form import JsonForm
from greenspin.io.v2x.frames import Standard, Value
from greenspin.io.v2x.map_data import MOST, encode_map
from greenspin.io.v2x.spat import encode_spat

UPER = "application/octet-stream"
_HIGHEST_ID = 65535
_ANSWER: dict[int | str, Any] = {200: {"content": {UPER: {"schema": {"type": "string", "format": "binary"}}}}}


class Asked(BaseModel):
    signal: str
    standard: Standard = "j2735"
    intersection: int | None = Field(
        None, ge=0, le=_HIGHEST_ID, description="Default: the signal's id if all are numbers, or else its place from 1."
    )
    region: int | None = Field(None, ge=0, le=_HIGHEST_ID, description="The road regulator's id.")


def vehicle_routes(engine: Engine, form: JsonForm) -> APIRouter:
    router, layout = APIRouter(), engine.layout
    names = [signal.id for signal in layout.signals]
    numbered = all(n.isdecimal() and len(n) <= 5 and str(int(n)) == n and int(n) <= _HIGHEST_ID for n in names)
    revision = int(engine.addresses.fingerprint, 16) % 128

    def identified(asked: Asked) -> tuple[int, Value]:
        signal = form.signal(asked.signal)
        number = asked.intersection
        if number is None and (number := int(asked.signal) if numbered else signal + 1) > _HIGHEST_ID:
            raise ConflictError(f"signal {asked.signal!r} has no number up to {_HIGHEST_ID}. Give `intersection`.")
        if len(layout.signals[signal].links) > MOST:
            raise ConflictError(f"signal {asked.signal!r} has over {MOST} links, which no message can hold.")
        return signal, {"id": number} | ({} if asked.region is None else {"region": asked.region})

    @router.get("/v1/spat", response_class=Response, responses=_ANSWER)
    def spat(asked: Annotated[Asked, Query()]) -> Response:
        """One signal's lights, with the earliest, likely and latest end of each, in UPER."""
        signal, intersection = identified(asked)
        return Response(encode_spat(intersection, *engine.showing(signal), asked.standard, revision), media_type=UPER)

    @router.get("/v1/map", response_class=Response, responses=_ANSWER)
    def map_data(asked: Annotated[Asked, Query()]) -> Response:
        """One signal's lanes and signal groups, in UPER."""
        signal, intersection = identified(asked)
        try:
            message = encode_map(intersection, layout.network, layout.signals[signal], asked.standard, revision)
        except ValueError as error:
            raise ConflictError(f"signal {asked.signal!r} does not fit a MAP: {error}.") from error
        return Response(message, media_type=UPER)

    return router
