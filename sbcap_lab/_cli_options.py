"""Options that several commands have."""

from pathlib import Path
from typing import Annotated

from typer import Option

URL_HELP = "sctp://HOST[:PORT], or sctp+udp://HOST[:PORT][?udp=N] for SCTP over UDP."

Tais = Annotated[list[str] | None, Option("--tai", metavar="TAI", help="A tracking area, as 001-01-1. Repeatable.")]
Cells = Annotated[list[str] | None, Option("--cell", metavar="CELL", help="A cell, as 001-01-257. Repeatable.")]
CellsFile = Annotated[str | None, Option("--cells", metavar="FILE", help="A cell list: CSV, xlsx or GeoJSON.")]
Pcap = Annotated[Path | None, Option(metavar="FILE", help="Write a capture for Wireshark.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Live = Annotated[bool, Option("--live", help="Allow what could reach the public to go to another host.")]
Protocol = Annotated[
    str | None, Option(metavar="P", help="sbcap, s1ap, ngap, cbsp or sabp, where the input does not tell.")
]
