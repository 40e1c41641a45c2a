"""The dashboard and the API reference, from our own files."""

from pathlib import Path

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_APP = Path(__file__).resolve().parents[2]
_DASHBOARD = StaticFiles(directory=_APP / "dashboard" / "static", check_dir=False)
_REFERENCE = StaticFiles(directory=_APP / "api" / "reference")

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# Some systems' own tables give these types that a browser will not run under nosniff.
_MEDIA_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}


@router.get("/")
async def show_dashboard(request: Request) -> Response:
    return await _file(_DASHBOARD, "index.html", request)


@router.get("/static/{path:path}")
async def get_dashboard_file(request: Request, path: str) -> Response:
    return await _file(_DASHBOARD, path, request)


@router.get("/docs")
async def show_reference(request: Request) -> Response:
    return await _file(_REFERENCE, "index.html", request)


@router.get("/docs/{path:path}")
async def get_reference_file(request: Request, path: str) -> Response:
    return await _file(_REFERENCE, path, request)


@router.get("/openapi.json")
async def get_specification(request: Request) -> Response:
    return JSONResponse(request.app.openapi())


async def _file(files: StaticFiles, path: str, request: Request) -> Response:
    response = await files.get_response(path, request.scope)
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["Cache-Control"] = "no-cache"  # An upgrade must not mix old and new scripts.
    if media_type := _MEDIA_TYPES.get(Path(path).suffix):
        response.headers["Content-Type"] = media_type
    return response
