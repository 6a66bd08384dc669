"""The application: routes, guard and error responses."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.types import ASGIApp, Receive, Scope, Send

from .._errors import USER_ERRORS, ConflictError, NotFoundError
from .._search.marking import StaleMarkError
from . import (
    console_routes,
    event_routes,
    example_routes,
    export_routes,
    model_routes,
    presenter_routes,
    result_routes,
    search_routes,
    session_routes,
    status_routes,
)
from .context import Context
from .guard import Guard
from .schemas import Problem

_STATUS = {NotFoundError: 404, ConflictError: 409}
_FAULTS_NAMED, _LONGEST_DETAIL = 3, 800
_REQUEST_S = 0.015
_PROMPT = ("/v1/clock", "/v1/events")  # a presenter's times depend on these


class _WaitForScoring:
    """Holds a request back for a moment, if a result is about to be scored."""

    def __init__(self, app: ASGIApp, wait_s: Callable[[], float]) -> None:
        self._app, self._wait_s = app, wait_s

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] not in _PROMPT and (wait_s := self._wait_s()):
            await asyncio.sleep(wait_s)
        await self._app(scope, receive, send)


def create_app(context: Context) -> FastAPI:
    token = context.settings.http.token
    app = FastAPI(
        title="rsvp-triage",
        version=version("rsvp-triage"),
        docs_url=None,  # FastAPI's own pages load scripts from the internet
        redoc_url=None,
        responses={"4XX": {"model": Problem, "description": "Refused"}},
        # The guard checks it. This only gives the docs page somewhere to type it.
        dependencies=[Depends(HTTPBearer(auto_error=False))] if token else [],
    )
    app.state.context = context
    for routes in (
        status_routes,
        result_routes,
        event_routes,
        search_routes,
        example_routes,
        export_routes,
        presenter_routes,
        session_routes,
        model_routes,
        console_routes,
    ):
        app.include_router(routes.router)
    console_routes.mount_assets(app)
    for kind in USER_ERRORS:
        app.add_exception_handler(kind, _explain)
    app.add_exception_handler(RequestValidationError, _explain_invalid)
    app.add_middleware(_WaitForScoring, wait_s=lambda: context.monitor.give_way_s(_REQUEST_S))
    app.add_middleware(Guard, token=token.get_secret_value() if token else None)
    return app


async def _explain(_: Request, error: Exception) -> JSONResponse:
    status = next((s for kind, s in _STATUS.items() if isinstance(error, kind)), 503)
    more = {"image": asdict(error.image)} if isinstance(error, StaleMarkError) else {}
    return _problem(status, str(error), **more)


async def _explain_invalid(_: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    faults = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()]
    more = f"; and {len(faults) - _FAULTS_NAMED:,} more" * (len(faults) > _FAULTS_NAMED)
    named = "; ".join(fault[: _LONGEST_DETAIL // 4] for fault in faults[:_FAULTS_NAMED])
    return _problem(422, f"{named}{more} (see /openapi.json)")


def _problem(status: int, detail: str, **more: object) -> JSONResponse:
    if len(detail) > _LONGEST_DETAIL:  # it quotes a long id; the remedy is at its end
        detail = f"{detail[: _LONGEST_DETAIL // 2]}...{detail[-_LONGEST_DETAIL // 2 :]}"
    return JSONResponse(
        {"detail": detail.encode(errors="backslashreplace").decode(), **more}, status
    )
