"""Which cell a row is about: its radio, PLMN, tracking area and cell identity."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..identities import Plmn, Radio
from ._batch import Batch
from ._columns import Layout
from ._countries import MIXED_MNCS, THREE_DIGIT_MNCS
from ._keys import RADIO_SHIFT, Keys, plmn_key
from ._options import CellOptions
from ._values import ABSENT, is_active, radio_of, shown, text_of, whole

_EUTRA = Radio.LTE, Radio.NG_ENB
_CELL_BITS = {Radio.LTE: 28, Radio.NR: 36, Radio.UMTS: 28, Radio.GSM: 16, Radio.NG_ENB: 28}
_CELL_COLUMNS = dict.fromkeys(_EUTRA, ("eci", "cell", "nci")) | {Radio.NR: ("nci", "cell", "eci")}
_OTHER_LOCAL_BITS = 0, 7, 10  # under a home, long macro and short macro eNB id (TS 36.413 9.2.1.37)
_PLMN = re.compile(r"([0-9]{1,3})(?: ?[-/_:\u2013] ?| )([0-9]{1,3})")
_ECGI = re.compile(r"([0-9]{3}[-/_: ]?[0-9]{2,3})[-/_: ](0[xX][0-9a-fA-F]+|[0-9]+(?:[-/_: ][0-9]+)?)")
_NODE_AND_CELL = re.compile(r"([0-9]{1,7})[-/_:]([0-9]{1,3})")


def lacking(layout: Layout, options: CellOptions, needs_tac: bool) -> list[str]:
    """The options that would supply what no column has."""
    has = layout.columns.keys()
    named = has & {"plmn", "ecgi"} or has >= {"mcc", "mnc"}
    wanted = {
        "plmn": not named and options.plmn is None,
        "tac": needs_tac and not has & {"tac", "lac"} and options.tac is None,
        # A LAC suggests GSM or UMTS, but many tools put the TAC under that heading too.
        "radio": "lac" in has and not has & {"radio", "tac", "eci", "ecgi", "enb", "nci", "gnb"} and not options.radio,
    }
    return [name for name, missing in wanted.items() if missing]


def by_radio(batch: Batch, options: CellOptions) -> Iterator[tuple[Radio, Batch]]:
    """The rows of cells that are in service."""
    batch.leave_out(~batch.each("active", is_active, True), "a cell that is not active is left out")
    has = batch.layout.columns.keys()
    default = options.radio or ("NR" if has & {"nci", "gnb"} and not has & {"eci", "ecgi", "enb"} else "LTE")

    def read(value: object, nci: object, gnb: object) -> int:
        radio = radio_of(text_of(value) or ("NR" if nci or gnb else default))
        return ABSENT if radio is None else radio

    if "radio" in has or options.radio or not has & {"nci", "gnb"}:
        radios = batch.each("radio", lambda value: read(value, None, None), ABSENT)
    else:  # LTE and NR in one list, told apart by which columns a row fills
        found, index = batch.distinct(["nci", "gnb"], lambda nci, gnb: read("", text_of(nci), text_of(gnb)), ABSENT)
        radios = np.array(found)[index]
    batch.leave_out(radios == ABSENT, "a CDMA or NB-IoT cell is left out")
    for radio, rows in [(radio, batch.good & (radios == radio)) for radio in Radio]:
        if rows.any():
            yield radio, batch.only(rows)


def identify(batch: Batch, radio: Radio, options: CellOptions, needs_tac: bool) -> tuple[Keys, Keys]:
    """Each row's key and TAC."""
    column = batch.layout.first(*_CELL_COLUMNS.get(radio, ("cell", "eci")))
    if column != "cell" and "cell" in batch.layout:
        batch.note(batch.good, f"the column {column} gives the identity, and the column cell is not used")
    if "ecgi" in batch.layout:
        _split_ecgis(batch, column)
    networks = _networks(batch, options)
    name = batch.layout.first("tac", "lac") if radio in _CELL_COLUMNS else batch.layout.first("lac", "tac")
    tacs = batch.wholes(name, most := 0xFFFFFF if radio.is_5gs else 0xFFFF)
    if options.tac is not None:
        if options.tac > most:
            batch.refuse(tacs == ABSENT, f"--tac {options.tac} is above the largest for {radio.title}, {most}")
        batch.note(tacs != ABSENT, "the row's own TAC is used, not --tac")
        tacs[tacs == ABSENT] = options.tac
    if needs_tac or not radio.has_sibs:
        batch.refuse(tacs == ABSENT, f"it has no {name}; --tac gives one to such rows")
    cells = _cells(batch, radio, column)
    if radio is Radio.UMTS:
        sacs = batch.wholes("sac", 0xFFFF)
        guessed = (sacs == ABSENT) & (cells > 0xFFFF)
        batch.note(guessed, "with no column sac, a UMTS cell's service area is taken as the last 16 bits of its id")
        cells = np.where(sacs == ABSENT, cells & 0xFFFF, sacs)
    if not radio.has_sibs:
        cells = tacs << 16 | cells
    return radio << RADIO_SHIFT | networks | cells, tacs


def _split_ecgis(batch: Batch, column: str) -> None:
    """Fills in the columns that the file lacks from `262-01-10335745` or `262-01-40374-1`."""
    has = batch.layout.columns.keys()
    wanted = {
        "plmn": "plmn" not in has and not has >= {"mcc", "mnc"},
        column: not has & {"eci", "nci"} and not (has & {"enb", "gnb"} and has & {"cell", "local_cell"}),
    }

    def read(value: object) -> tuple[str, str]:
        if not (match := _ECGI.fullmatch(text_of(value))):
            raise ValueError(f"ecgi: {shown(value)} is not MCC-MNC-ECI or MCC-MNC-eNB-cell")
        return match[1], match[2].replace(" ", "-")

    if any(wanted.values()):
        parts, index = batch.distinct(["ecgi"], read, ("", ""))
        for part, name in enumerate(wanted):
            if wanted[name]:
                batch.values[name] = [parts[at][part] for at in index.tolist()]


def _networks(batch: Batch, options: CellOptions) -> Keys:
    found, index = batch.distinct(["plmn", "mcc", "mnc", "mnc_length"], partial(_network, options), (0, ""))
    remarks = [remark for _, remark in found]
    for remark in list(dict.fromkeys(filter(None, remarks)))[:10]:
        batch.note(np.array([other == remark for other in remarks])[index], remark)
    return np.array([key for key, _ in found], np.int64)[index]


def _network(options: CellOptions, plmn: object, mcc: object, mnc: object, length: object) -> tuple[int, str]:
    """The PLMN's part of a key, and a remark if it was not plain."""
    given = Plmn.parse(options.plmn) if options.plmn else None
    country, network, joined = _digits("mcc", mcc), _digits("mnc", mnc), False
    if not (country and network) and text_of(plmn):
        (country, network), joined = _parts(plmn), True
    elif given:
        country, network = country or given.mcc, network or given.mnc
    if not (country and network):
        raise ValueError("it has no PLMN, or only half of one; --plmn gives one to such rows")
    country, remark = country.zfill(3), ""
    if (stated := whole("mnc_length", length)) != ABSENT:
        if stated not in (2, 3) or int(network) >= 10**stated:
            raise ValueError(f"mnc_length: {stated} is not the length of the MNC {network}")
        network = network.lstrip("0").zfill(stated)
    elif options.mnc_length:
        network = network.zfill(options.mnc_length)
    elif len(network) == 1 or (len(network) == 2 and not joined and network[0] != "0"):
        same = given and (given.mcc, int(given.mnc)) == (country, int(network))
        network, remark = (given.mnc, "") if given and same else _with_lost_zeros(country, network)
    found = Plmn.parse(f"{country}-{network}")
    return plmn_key(found), "the row's own PLMN is used, not --plmn" if given and found != given else remark


def _with_lost_zeros(mcc: str, mnc: str) -> tuple[str, str]:
    if int(mcc) in MIXED_MNCS:
        raise ValueError(f"mnc: {mnc} could be {mcc}-{mnc:0>2} or {mcc}-{mnc:0>3}; say which with --mnc-length")
    full = mnc.zfill(3 if int(mcc) in THREE_DIGIT_MNCS else 2)
    return full, "" if full == mnc else f"MNC {mnc} is read as {mcc}-{full}; --mnc-length overrules that"


def _digits(name: str, value: object) -> str:
    """With the leading zeros that it has."""
    text = text_of(value)
    if text and not (text.isascii() and text.isdigit()):
        text = str(whole(name, value))
    if len(text) > 3:
        raise ValueError(f"{name}: {shown(value)} has more than three digits")
    return text


def _parts(plmn: object) -> tuple[str, str]:
    if match := _PLMN.fullmatch(text := text_of(plmn)):
        return match[1], match[2]
    if match := re.fullmatch(r"([0-9]{3}|1(?=0))([0-9]{2,3})(?:[.,]00?)?", text):  # as a number, 00101 is 101
        return match[1], match[2]
    raise ValueError(f"plmn: {shown(plmn)} is not MCC-MNC, as 001-01; has a spreadsheet changed it?")


def _cells(batch: Batch, radio: Radio, column: str) -> Keys:
    """From the whole identity, or from the node's id and the local cell. Where a row has both, they must agree."""
    bits = _CELL_BITS[radio]
    if radio in _EUTRA and column in batch.values:
        _join_pairs(batch, column)
    cells = batch.wholes(column, (1 << bits) - 1)
    node = batch.layout.first("gnb", "enb") if radio is Radio.NR else "enb"
    if radio in _CELL_COLUMNS and node in batch.layout:
        cells = _under_nodes(batch, radio, cells, column, node)
    batch.refuse(cells == ABSENT, "it has no cell identity, nor an eNB id with a local cell")
    return cells


def _join_pairs(batch: Batch, column: str) -> None:
    """`40374-1` is an eNB id and a local cell."""

    def joined(value: object) -> object:
        match = isinstance(value, str) and _NODE_AND_CELL.fullmatch(value.strip())
        return int(match[1]) << 8 | int(match[2]) if match and int(match[2]) <= 0xFF else value

    values = batch.values[column]
    texts = [value for value in values if isinstance(value, str)]
    if batch.layout.units.get(column) != "hex" and texts and not "".join(texts).isdigit():
        batch.values[column] = list(map(joined, values))


def _under_nodes(batch: Batch, radio: Radio, cells: Keys, column: str, node: str) -> Keys:
    bits = _CELL_BITS[radio]
    nodes, locals_ = batch.wholes(node, (1 << min(bits, 32)) - 1), batch.wholes("local_cell", 0x3FFF)
    has_node, shift = nodes != ABSENT, np.full(len(batch), 8)
    known = np.ones(len(batch), bool)
    if radio is Radio.NR:  # a gNB id has 22 to 32 bits (TS 38.413 9.3.1.6)
        lengths = batch.wholes("gnb_bits", 32)
        known = lengths >= 22
        shift = bits - np.where(known, lengths, 22)
    # Beside a node's id, most exports mean the local cell by "Cell ID".
    is_local = has_node & (cells != ABSENT) & (cells < 1 << shift) & (cells != nodes) | (cells == nodes) & (cells < 256)
    is_local &= has_node & (column == "cell")
    batch.refuse(
        is_local & (locals_ != ABSENT) & (locals_ != cells),
        lambda row: (
            f"either cell {cells[row]} or local_cell {locals_[row]} ends its identity; "
            "leave the other out with --column local_cell= or --column cell="
        ),
    )
    locals_, cells = np.where(is_local, cells, locals_), np.where(is_local, ABSENT, cells)
    built = has_node & (cells == ABSENT) & (locals_ != ABSENT)
    batch.refuse(built & ~known, "a gNB id needs its length, 22 to 32, in a column gnb_bits; or give the whole NCI")
    batch.refuse(
        built & ((locals_ >= 1 << shift) | (nodes >= 1 << bits - shift)),
        lambda row: (
            f"{node} {nodes[row]} and local cell {locals_[row]} do not fit {bits - shift[row]} and {shift[row]} bits"
        ),
    )
    if radio in _EUTRA:
        agree = (cells >> 8 == nodes) & ((locals_ == ABSENT) | (cells & 0xFF == locals_))
        for other in _OTHER_LOCAL_BITS:
            agree |= (cells >> other == nodes) & (cells >> 8 != nodes)
        batch.refuse(
            has_node & (cells != ABSENT) & ~agree,
            lambda row: (
                f"{column} {cells[row]} is cell {cells[row] & 0xFF} of eNB {cells[row] >> 8}, "
                "which the row's enb or local_cell contradicts"
            ),
        )
    return np.where(built, nodes << shift | locals_, cells)
