"""The arguments of `sbcap cbc ...` and `sbcap plan`. As in `_cli`, modules are imported only when needed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Exit, Option

from ._cli_options import AsJson, Cells, CellsFile, Pcap, Tais

if TYPE_CHECKING:
    from ._client import Client

cbc = typer.Typer(no_args_is_help=True, help="Run the CBC service, and talk to it.")
token = typer.Typer(
    no_args_is_help=True, help="Manage tokens: in the store itself, or through the API with SBCAP_TOKEN."
)
cbc.add_typer(token, name="token")
store = typer.Typer(no_args_is_help=True, help="Back up, restore or move the store.")
cbc.add_typer(store, name="store")

_Url = Annotated[
    str, Option("--url", envvar="SBCAP_URL", metavar="URL", help="The CBC. The token is taken from SBCAP_TOKEN.")
]
_Config = Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML.")]
_Db = Annotated[
    str | None, Option(metavar="URL", help="The store: a file, or postgresql://... [default: sqlite:///cbc.db]")
]
_AlertId = Annotated[str, Argument(metavar="ID", help="The alert's id.")]
_File = Annotated[str | None, Argument(metavar="[FILE]", help="The alert, or -. Options override it.")]
_Id = Annotated[str | None, Option("--id", metavar="N", help="Message identifier. [default: 4380, a test]")]
_Texts = Annotated[list[str] | None, Option(metavar="T", help="The warning. Repeat it for more languages.")]
_Languages = Annotated[list[str] | None, Option(metavar="L", help="The language of each --text.")]
_Circles = Annotated[list[str] | None, Option(metavar="LAT,LON,METRES", help="Repeatable.")]
_Geocodes = Annotated[list[str] | None, Option(metavar="CODE", help="As in the cell list. Repeatable.")]
_Everywhere = Annotated[bool, Option("--whole-network", help="Every cell.")]
_Geofence = Annotated[bool, Option("--geofence", help="Send the shapes too, so that only handsets inside show it.")]
_Expires = Annotated[str | None, Option(metavar="TIME", help="As 2030-01-01T12:00:00Z, or from now as 90s, 30m or 2h.")]
_Key = Annotated[str | None, Option(metavar="KEY", help="With the same key, running it again sends nothing more.")]
_Wait = Annotated[float, Option(metavar="SECONDS", help="How long to wait for the cells to confirm.")]
_Limit = Annotated[int, Option(metavar="N", help="At most so many, the newest first.")]
_Boundaries = Annotated[
    list[str] | None, Option(metavar="FILE", help="The outlines of geocodes, in GeoJSON or TopoJSON. Repeatable.")
]
_PROFILE_HELP = "The rules for CAP, CMAC and IBAG: a name from `sbcap cbc profiles`, or a file."
_LOCAL = "http://127.0.0.1:8080"


def _client(url: str, as_json: bool = False) -> "Client":
    from ._client import Client

    return Client(url, as_json)


@cbc.command()
def serve(
    config: _Config = None,
    listen: Annotated[str | None, Option(metavar="HOST:PORT", help="The API. [default: 127.0.0.1:8080]")] = None,
    db: _Db = None,
    mme: Annotated[list[str] | None, Option(metavar="URL", help="An MME to call. Repeatable.")] = None,
    iwf: Annotated[list[str] | None, Option(metavar="URL", help="A PWS-IWF to call, for 5G. Repeatable.")] = None,
    amf: Annotated[list[str] | None, Option(metavar="URL", help="An AMF, as http://HOST:PORT. Repeatable.")] = None,
    bsc: Annotated[list[str] | None, Option(metavar="URL", help="A BSC, as cbsp://HOST. Repeatable.")] = None,
    rnc: Annotated[list[str] | None, Option(metavar="URL", help="An RNC, as sabp://HOST. Repeatable.")] = None,
    cells: CellsFile = None,
    ecbe: Annotated[str | None, Option(metavar="HOST:PORT", help="Also serve osmo-cbc's API, with no tokens.")] = None,
    pcap: Pcap = None,
    profile: Annotated[str | None, Option(metavar="P", help=f"{_PROFILE_HELP} [default: generic]")] = None,
    boundaries: _Boundaries = None,
) -> None:
    """Run the CBC. SBCAP_TOKEN, where set, is an administrator's token."""
    from . import _serve

    peers = {"mme": mme, "iwf": iwf, "amf": amf, "bsc": bsc, "rnc": rnc}
    raise Exit(_serve.run(config, listen, db, peers, cells, ecbe, pcap, profile, boundaries))


@cbc.command()
def profiles(name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this one's file.")] = None) -> None:
    """List the built-in profiles, or print one to copy and change."""
    from . import _plan

    _plan.show_profiles(name)


@cbc.command()
def send(
    file: _File = None,
    message_id: _Id = None,
    text: _Texts = None,
    language: _Languages = None,
    tai: Tais = None,
    cell: Cells = None,
    circle: _Circles = None,
    geocode: _Geocodes = None,
    whole_network: _Everywhere = False,
    geofence: _Geofence = False,
    expires: _Expires = None,
    idempotency_key: _Key = None,
    wait: _Wait = 2,
    url: _Url = _LOCAL,
    profile: Annotated[str | None, Option(metavar="P", help="A built-in profile, in place of the CBC's.")] = None,
    as_json: AsJson = False,
) -> None:
    """Send an alert: from options, or a file in JSON, CAP, CMAC or IBAG."""
    from ._alert_options import area_from, changes_from

    changes = changes_from(message_id, text, language, area_from(tai, cell, circle, geocode, whole_network), expires)
    changes |= {"geofence": True} if geofence else {}
    raise Exit(_client(url, as_json).submit(None, file, changes, idempotency_key, wait, profile))


@cbc.command()
def update(
    alert: _AlertId,
    file: _File = None,
    message_id: _Id = None,
    text: _Texts = None,
    language: _Languages = None,
    tai: Tais = None,
    cell: Cells = None,
    circle: _Circles = None,
    geocode: _Geocodes = None,
    whole_network: _Everywhere = False,
    geofence: _Geofence = False,
    expires: _Expires = None,
    idempotency_key: _Key = None,
    wait: _Wait = 2,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Replace an alert. Without FILE, what the options leave out stays as it is."""
    from ._alert_options import area_from, changes_from

    changes = changes_from(message_id, text, language, area_from(tai, cell, circle, geocode, whole_network), expires)
    changes |= {"geofence": True} if geofence else {}
    raise Exit(_client(url, as_json).submit(alert, file, changes, idempotency_key, wait))


@cbc.command()
def cancel(alert: _AlertId, wait: _Wait = 2, url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Cancel an alert."""
    raise Exit(_client(url, as_json).cancel(alert, wait))


@cbc.command()
def trigger(alert: _AlertId, wait: _Wait = 2, url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Have handsets that hold back a geo-fenced alert test their position again."""
    raise Exit(_client(url, as_json).trigger(alert, wait))


@cbc.command("stop-all")
def stop_all(
    tai: Tais = None,
    cell: Cells = None,
    whole_network: _Everywhere = False,
    wait: _Wait = 2,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Stop every warning in an area, whoever sent it."""
    from ._alert_options import area_from

    raise Exit(_client(url, as_json).stop_all(area_from(tai, cell, None, None, whole_network), wait))


@cbc.command("list")
def list_alerts(
    state: Annotated[str | None, Option(metavar="S", help="pending, active, cancelled or expired.")] = None,
    limit: _Limit = 50,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """List alerts."""
    _client(url, as_json).list_alerts(state, limit)


@cbc.command()
def show(
    alert: _AlertId,
    cells: Annotated[bool, Option("--cells", help="List each cell instead.")] = False,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Show an alert."""
    client = _client(url, as_json)
    (client.list_cells if cells else client.show)(alert)


@cbc.command()
def peers(url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """List the peers."""
    _client(url, as_json).list_peers()


@cbc.command()
def audit(
    alert: Annotated[str | None, Argument(metavar="[ID]", help="Only about this alert.")] = None,
    limit: _Limit = 50,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Show who asked for what, and what each peer answered."""
    _client(url, as_json).list_audit(alert, limit)


@cbc.command("load-cells")
def load_cells(file: Annotated[Path, Argument(metavar="FILE")], url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Replace the running CBC's cell list: CSV, xlsx or GeoJSON. For options, run `sbcap cells convert` first."""
    _client(url, as_json).load_cells(file)


@cbc.command()
def cease(url: _Url = _LOCAL) -> None:
    """Refuse new alerts and updates. What is on air stays."""
    _client(url).set_intake("cease")


@cbc.command()
def resume(url: _Url = _LOCAL) -> None:
    """Take alerts again."""
    _client(url).set_intake("resume")


@token.command("create")
def create_token(
    name: Annotated[str, Argument(metavar="NAME", help="Who holds it, for the audit log.")],
    role: Annotated[str, Option(metavar="R", help="viewer, sender or admin.")] = "sender",
    ids: Annotated[
        str | None, Option(metavar="LIST", help="Limit a sender to these identifiers, as 4380,4393-4394.")
    ] = None,
    db: _Db = None,
    config: _Config = None,
    url: _Url = _LOCAL,
) -> None:
    """Make a token, and print it. It cannot be shown again."""
    from ._tokens import Tokens

    Tokens(db, config, url).create(name, role, ids)


@token.command("list")
def list_tokens(db: _Db = None, config: _Config = None, url: _Url = _LOCAL) -> None:
    """List the tokens, without their secrets."""
    from ._tokens import Tokens

    Tokens(db, config, url).show()


@token.command("revoke")
def revoke_token(
    name: Annotated[str, Argument(metavar="NAME")], db: _Db = None, config: _Config = None, url: _Url = _LOCAL
) -> None:
    """Revoke a token, at once."""
    from ._tokens import Tokens

    Tokens(db, config, url).revoke(name)


@store.command()
def backup(file: Annotated[Path, Argument(metavar="FILE")], db: _Db = None, config: _Config = None) -> None:
    """Copy one moment of the store to a new file. CBCs may be running."""
    from . import _store

    _store.back_up(file, _store.store_url(db, config))


@store.command()
def restore(
    file: Annotated[Path, Argument(metavar="FILE")],
    db: _Db = None,
    config: _Config = None,
    resume: Annotated[bool, Option("--resume", help="Put its running alerts on air again.")] = False,
    cancel: Annotated[bool, Option("--cancel", help="Stop its running alerts.")] = False,
) -> None:
    """Fill an empty store from a backup."""
    from . import _store

    _store.restore(file, _store.store_url(db, config), resume, cancel)


@store.command()
def move(
    to: Annotated[str, Argument(metavar="URL", help="An empty database, as postgresql://...")],
    db: _Db = None,
    config: _Config = None,
) -> None:
    """Move an SQLite store to PostgreSQL. Stop its CBC first; warnings stay on air."""
    from . import _store

    _store.move(to, _store.store_url(db, config))


def plan(
    alert: Annotated[str, Argument(metavar="ALERT", help="A file with the alert in JSON, CAP, CMAC or IBAG, or -.")],
    profile: Annotated[str, Option(metavar="P", help=_PROFILE_HELP)] = "generic",
    cells: CellsFile = None,
    boundaries: _Boundaries = None,
    message_id: Annotated[str | None, Option("--id", metavar="N", help="In place of the alert's identifier.")] = None,
    text: Annotated[str | None, Option(metavar="T", help="In place of the alert's texts.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what the CBC would do with an alert. Nothing is sent."""
    from . import _plan

    raise Exit(_plan.run(alert, profile, cells, boundaries or [], message_id, text, as_json))
