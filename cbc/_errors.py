"""Why the CBC turns a request down."""

from http import HTTPStatus


class RefusedError(Exception):
    """`kind` is a stable word for programs, and the text is for people. Nothing was changed, unless it says so."""

    def __init__(self, status: HTTPStatus, kind: str, text: str) -> None:
        super().__init__(text)
        self.status, self.kind = status, kind


def invalid(text: str) -> RefusedError:
    return RefusedError(HTTPStatus.UNPROCESSABLE_ENTITY, "invalid", text)


def conflict(text: str, kind: str = "conflict") -> RefusedError:
    return RefusedError(HTTPStatus.CONFLICT, kind, text)


def not_found(text: str) -> RefusedError:
    return RefusedError(HTTPStatus.NOT_FOUND, "not-found", text)


def forbidden(text: str) -> RefusedError:
    return RefusedError(HTTPStatus.FORBIDDEN, "forbidden", text)
