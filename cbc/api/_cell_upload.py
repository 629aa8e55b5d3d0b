"""The request that replaces the cell list: its options, and its one or two files."""

import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from http import HTTPStatus
from typing import IO, Any, Literal

import trio
from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from sbcap.cells import CellOptions
from sbcap.cells._options import options_from

from .._errors import RefusedError, invalid
from ._http import pieces

MAX_CELL_LIST_OCTETS = 512 * 1024 * 1024
_IN_MEMORY = 1024 * 1024
_FORM = "multipart/form-data"
_FILE = {"type": "string", "format": "binary"}

CELL_LIST_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {},
            "application/geo+json": {},
            "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": {},
            _FORM: {
                "schema": {"type": "object", "required": ["cells"], "properties": {"cells": _FILE, "geocodes": _FILE}}
            },
        },
    }
}


class CellQuery(BaseModel):
    """As the options of `sbcap cells check`. A misspelt one is an error, since the list would be misread."""

    model_config = ConfigDict(extra="forbid")

    plmn: str | None = Field(None, description="For rows that have none, as 001-01")
    radio: str | None = Field(None, description="For rows that have none")
    tac: str | None = Field(None, description="For rows that have none")
    radius_m: float | None = Field(None, description="For rows that have none")
    mnc_length: int | None = Field(None, description="2 or 3: a shorter MNC is filled up with zeros")
    column: list[str] = Field([], description="NAME=HEADING")
    encoding: str | None = Field(None, description="Of a file that is not Unicode")
    sheet: str | None = None
    lat_lon: Literal["swapped", "as-given"] | None = None
    duplicates: Literal["first", "last"] | None = None


def cell_options(request: Request, query: CellQuery) -> CellOptions:
    for name in request.query_params:
        if name != "column" and len(request.query_params.getlist(name)) > 1:
            raise invalid(f"{name} is given more than once, and takes one value")
    try:
        return options_from(query.model_dump())
    except ValueError as error:
        raise invalid(str(error)) from None


@asynccontextmanager
async def uploaded_lists(request: Request) -> AsyncIterator[tuple[IO[bytes], IO[bytes] | None]]:
    """The cell list and, from a form, the geocode file if there is one. Large ones wait on disk."""
    try:
        if request.headers.get("content-type", "").lower().startswith(_FORM):
            async with _form_files(request) as files:
                yield files["cells"], files.get("geocodes")
            return
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            async for piece in pieces(request, MAX_CELL_LIST_OCTETS):
                if file.tell() + len(piece) > _IN_MEMORY:
                    await trio.to_thread.run_sync(file.write, piece)
                else:
                    file.write(piece)
            file.seek(0)
            yield file, None
    except OSError as error:
        raise RefusedError(
            HTTPStatus.INSUFFICIENT_STORAGE, "store-full", f"the cell list is not used: {error.strerror or error}"
        ) from None


@asynccontextmanager
async def _form_files(request: Request) -> AsyncIterator[dict[str, IO[bytes]]]:
    async def body() -> AsyncGenerator[bytes, None]:
        ending = b""
        async for piece in pieces(request, MAX_CELL_LIST_OCTETS):
            ending = (ending + piece[-64:])[-64:]
            yield piece
        if not ending.rstrip().endswith(b"--"):  # the parser would silently drop the last part
            raise MultiPartException("it is cut short")

    try:
        async with aclosing(body()) as stream:
            form = await MultiPartParser(request.headers, stream, max_files=2, max_fields=2).parse()
    except (MultiPartException, FormParserError) as error:
        raise invalid(f"the form cannot be read: {getattr(error, 'message', error)}") from None
    try:
        files: dict[str, IO[bytes]] = {name: part.file for name, part in form.items() if isinstance(part, UploadFile)}
        if len(files) < len(form.multi_items()) or files.keys() - {"geocodes"} != {"cells"}:
            raise invalid("a form has the file `cells`, and may have the file `geocodes`; options go in the query")
        yield files
    finally:
        await form.close()
