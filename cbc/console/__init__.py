"""The web console: static files that use only the public API. Anyone may fetch them; the API needs a token."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from xstatic.pkg import leaflet

from .._errors import not_found

__all__ = ["make_router"]

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LEAFLET = {"leaflet.js": "leaflet-src.esm.js", "leaflet.css": "leaflet.css"}


def make_router(tiles: str | None, more: Mapping[str, Path]) -> APIRouter:
    """`tiles` is the URL of the map's tiles, and `more` has further files by name."""
    files = {path.name: path for path in Path(__file__).with_name("static").iterdir()} | dict(more)
    files |= {name: Path(leaflet.BASE_DIR, packaged) for name, packaged in _LEAFLET.items()}
    images = "'self'" + (f" {urlsplit(tiles).scheme}://{urlsplit(tiles).netloc.replace('{s}', '*')}" if tiles else "")
    headers = {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src {images}; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        ),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "strict-origin",  # tile servers ask for one
        "Cache-Control": "no-cache",
    }
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    @router.get("/console")
    async def to_console() -> Response:
        return RedirectResponse("console/")

    @router.get("/console/")
    @router.get("/console/{name}")
    def serve(request: Request) -> Response:
        if not (path := files.get(request.path_params.get("name", "index.html"))) or path.suffix not in _TYPES:
            raise not_found("the console has no such file")
        content = path.read_bytes()
        tag = f'"{hashlib.sha256(content).hexdigest()[:20]}"'
        if request.headers.get("if-none-match") == tag:
            return Response(status_code=304, headers=headers | {"ETag": tag})
        return Response(content, headers=headers | {"ETag": tag}, media_type=_TYPES[path.suffix])

    return router
