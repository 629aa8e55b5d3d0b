"""The arguments of `sbcap cells ...`. As in `_cli`, modules are imported only when needed."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Context, Exit, Option

from ._cli_options import AsJson

cells = typer.Typer(no_args_is_help=True, help="Make, check and convert cell lists.")

_File = Annotated[str, Argument(metavar="FILE", help="CSV, xlsx or GeoJSON, also under gzip; or -.")]
_Plmn = Annotated[str | None, Option(metavar="MCC-MNC", help="For rows that have none.")]
_Radio = Annotated[
    str | None, Option(metavar="NAME", help="For rows that have none: LTE (default), NR, ng-eNB, UMTS or GSM.")
]
_Tac = Annotated[str | None, Option(metavar="N", help="For rows that have none.")]
_Radius = Annotated[float | None, Option(metavar="METRES", help="For rows that have none.")]
_MncLength = Annotated[int | None, Option(metavar="2|3", help="Fill a shorter MNC up with zeros to this length.")]
_Columns = Annotated[
    list[str] | None,
    Option(metavar="NAME=HEADING", help="Which column is meant, by heading or number, as tac=Zone. Repeatable."),
]
_Encoding = Annotated[str | None, Option(metavar="NAME", help="Of a file that is not Unicode, as cp1252.")]
_Sheet = Annotated[str | None, Option(metavar="NAME", help="Of a workbook that has several lists.")]
_LatLon = Annotated[
    str | None, Option(metavar="swapped|as-given", help="Exchange the two, or take them though they look swapped.")
]
_Duplicates = Annotated[str | None, Option(metavar="first|last", help="Which of a cell's rows counts if they differ.")]
_Geocodes = Annotated[str | None, Option(metavar="FILE", help="A second list, which gives the cells their geocodes.")]


@cells.command()
def generate(
    enbs: Annotated[int, Option(metavar="N", help="With three cells each, as in `sbcap mme --enbs N`.")],
    around: Annotated[str, Option(metavar="LAT,LON", help="The centre.")] = "35.35,-97.5",
    pools: Annotated[int, Option(metavar="N", help="Share the cells among pool-1 to pool-N.")] = 0,
    radio: Annotated[
        list[str] | None, Option(metavar="NAME", help="LTE (default), NR, ng-eNB, UMTS or GSM. Repeatable.")
    ] = None,
) -> None:
    """Print the generated network's cell list as CSV."""
    from . import _cells

    raise Exit(_cells.generate(enbs, around, pools, radio or ["LTE"]))


@cells.command()
def check(
    context: Context,
    file: _File,
    plmn: _Plmn = None,
    radio: _Radio = None,
    tac: _Tac = None,
    radius_m: _Radius = None,
    mnc_length: _MncLength = None,
    column: _Columns = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
    lat_lon: _LatLon = None,
    duplicates: _Duplicates = None,
    geocodes: _Geocodes = None,
    as_json: AsJson = False,
) -> None:
    """Read a cell list, and say what is wrong with it."""
    from . import _cells

    raise Exit(_cells.check(file, _cells.options_from(context.params), geocodes, as_json))


@cells.command()
def convert(
    context: Context,
    file: _File,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, and not to standard output.")] = None,
    skip_bad_rows: Annotated[bool, Option("--skip-bad-rows", help="Leave them out, and write the rest.")] = False,
    plmn: _Plmn = None,
    radio: _Radio = None,
    tac: _Tac = None,
    radius_m: _Radius = None,
    mnc_length: _MncLength = None,
    column: _Columns = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
    lat_lon: _LatLon = None,
    duplicates: _Duplicates = None,
    geocodes: _Geocodes = None,
) -> None:
    """Write a cell list as clean CSV, which every command takes with no options."""
    from . import _cells

    raise Exit(_cells.convert(file, _cells.options_from(context.params), geocodes, out))
