"""The arguments of `sbcap cells ...`. As in `_cli`, modules are imported only when needed."""

from typing import Annotated

import typer
from typer import Argument, Exit, Option

from ._cli_options import AsJson

cells = typer.Typer(no_args_is_help=True, help="Make and check cell lists.")


@cells.command()
def generate(
    enbs: Annotated[int, Option(metavar="N", help="With three cells each, as in `sbcap mme --enbs N`.")],
    around: Annotated[str, Option(metavar="LAT,LON", help="The centre.")] = "35.35,-97.5",
    pools: Annotated[int, Option(metavar="N", help="Share the cells among pool-1 to pool-N.")] = 0,
) -> None:
    """Print the generated network's cell list as CSV."""
    from . import _cells

    raise Exit(_cells.generate(enbs, around, pools))


@cells.command()
def check(file: Annotated[str, Argument(metavar="FILE", help="CSV, or -.")], as_json: AsJson = False) -> None:
    """Read a cell list, and say what is wrong with it."""
    from . import _cells

    raise Exit(_cells.check(file, as_json))
