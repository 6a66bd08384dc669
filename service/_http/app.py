"""The application: routes, guard and error responses."""

from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from .._errors import USER_ERRORS, ConflictError, NotFoundError
from . import model_routes, result_routes, session_routes, status_routes
from .context import Context
from .guard import Guard
from .schemas import Problem

_STATUS = {NotFoundError: 404, ConflictError: 409}


def create_app(context: Context) -> FastAPI:
    app = FastAPI(
        title="rsvp-triage",
        version=version("rsvp-triage"),
        docs_url=None,  # FastAPI's own pages load scripts from the internet
        redoc_url=None,
        responses={"4XX": {"model": Problem, "description": "Refused"}},
    )
    app.state.context = context
    for routes in (status_routes, result_routes, session_routes, model_routes):
        app.include_router(routes.router)
    for kind in USER_ERRORS:
        app.add_exception_handler(kind, _explain)
    app.add_exception_handler(RequestValidationError, _explain_invalid)
    token = context.settings.http.token
    app.add_middleware(Guard, token=token.get_secret_value() if token else None)
    return app


async def _explain(_: Request, error: Exception) -> JSONResponse:
    return _problem(_STATUS.get(type(error), 503), str(error))


async def _explain_invalid(_: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    faults = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()]
    return _problem(422, f"{'; '.join(faults)} (see /openapi.json)")


def _problem(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail.encode(errors="backslashreplace").decode()}, status)
