"""Tasks that serve a block of code."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio


@asynccontextmanager
async def background_tasks() -> AsyncIterator[trio.Nursery]:
    """A nursery that is cancelled when the block ends.

    An error of the block itself comes out as it is, not in an exception group, so that callers can
    catch what a function documents without knowing that tasks run behind it.
    """
    failure: BaseException | None = None
    async with trio.open_nursery() as nursery:
        try:
            yield nursery
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            failure = error
        finally:
            nursery.cancel_scope.cancel()
    if failure:
        raise failure


async def close_politely(association: trio.abc.AsyncResource) -> None:
    """Shut down in order even when cancelled, so that a stopped node looks stopped and not crashed."""
    with trio.move_on_after(1, shield=True):
        await association.aclose()
