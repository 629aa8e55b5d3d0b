"""What the CBC could know: the PDUs that it has sent and read, and when. A claim that they bear out is no lie."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import trio

from cbc.links._repairs import read_tolerantly
from sbcap.identities import PackedList
from sbcap.protocols import cbsp, inspect, ngap, sabp, sbc_ap

DUPLICATE_SECONDS = 5
"""Within this time, another MME's restart indication for the same cell is a duplicate (TS 29.168 4.3.3E.2)."""
STORING_SECONDS = 1.5

_WRITES = sbc_ap.WriteReplaceWarningRequest, ngap.WriteReplaceWarningRequest, cbsp.WriteReplace, sabp.WriteReplace
_STOPS = sbc_ap.StopWarningRequest, ngap.PwsCancelRequest, cbsp.Kill, sabp.Kill, cbsp.Reset, sabp.Reset
_NEWS = sbc_ap.PwsRestartIndication, sbc_ap.PwsFailureIndication, ngap.PwsRestartIndication, ngap.PwsFailureIndication


@dataclass
class _Write:
    at: float
    peer: str
    refused: bool | None = None


class Knowledge:
    def __init__(self, cells):
        self.requests = []
        """When each was sent, and to which peer."""
        self._cells = cells
        self._by_identity = {cell.identity: cell for cell in cells if cell.has_sibs}
        self._writes = defaultdict(list)
        self._confirmed = {}
        """By cell and pair, when it was last reported to be on air."""
        self._first_confirmed = {}
        self._stopped = {}
        self._sure_stops = {}
        """By cell and pair, when a stop was first sent that covers the cell wherever it has moved."""
        self._undone = {}
        """By cell and pair, when the CBC last learnt, or could work out, that it had gone off the air."""
        self._untold = defaultdict(set)
        """By cell, the pairs that it has lost without the CBC having heard."""
        self._restarts = {}

    # What happens on air

    def lost_in_fault(self, cell, pair):
        self._untold[cell].add(pair)

    def lost_through_cbc(self, cell, pair, at):
        self._undone[cell, pair] = at

    def out_of_touch(self, cells):
        """The CBC has no link towards these cells, or has just started, so it knows that it may have missed news."""
        for cell in cells:
            self._tell(cell)

    def crashed(self, stored_until):
        """What the CBC has had no time or no room to store is lost with it."""
        self._first_confirmed = {key: at for key, at in self._first_confirmed.items() if at < stored_until}

    def _tell(self, cell):
        for pair in self._untold.pop(cell, ()):
            self._undone[cell, pair] = trio.current_time()

    # What it may claim

    def bears_out_scheduled(self, cell, pair):
        """Whether a write that was not refused, and then a report, have followed the last loss that the CBC knew of."""
        since = self._undone.get((cell, pair), -math.inf)
        confirmed = self._confirmed.get((cell, pair), -math.inf)
        if since > trio.current_time():  # its last repetition has been sent, and the next is not yet overdue
            return True
        return any(since <= write.at <= confirmed and not write.refused for write in self._writes[pair])

    def bears_out_cancelled(self, cell, pair):
        return (cell, pair) in self._stopped

    def has_seen(self, cell, pairs):
        return any((cell, pair) in self._first_confirmed for pair in pairs)

    # PDUs

    def passed(self, peer, protocol, data, sent):
        readers = {"sbcap": read_tolerantly, "cbsp": cbsp.inspect}
        message = readers.get(protocol, partial(inspect, protocol=protocol))(data).message
        if message is None:
            return
        fields = message.fields()
        pair = fields.get("message_id"), fields.get("serial")
        if sent:
            self._sent(peer, message, fields, pair)
        elif protocol in ("cbsp", "sabp"):
            self._from_controller(peer, message, pair)
        elif isinstance(message, _NEWS):
            self._news(peer, message, fields)
        elif isinstance(message, sbc_ap.WriteReplaceWarningResponse):
            own = [write for write in self._writes[pair] if write.peer == peer]
            if own and own[-1].refused is None:
                own[-1].refused = bool(message.cause)
        elif isinstance(message, sbc_ap.WriteReplaceWarningIndication | ngap.WriteReplaceWarningResponse):
            self._confirm(self._named(fields, "scheduled", "scheduled_5gs", "completed"), pair)
        elif isinstance(message, sbc_ap.StopWarningIndication | ngap.PwsCancelResponse):
            self._stop_reported(message, fields, pair)

    def _sent(self, peer, message, fields, pair):
        now = trio.current_time()
        if isinstance(message, _WRITES + _STOPS):
            self.requests.append((now, peer))
        if isinstance(message, _WRITES):
            self._writes[pair].append(_Write(now, peer))
        elif isinstance(message, sbc_ap.StopWarningRequest | ngap.PwsCancelRequest):
            area = fields.get("warning_area") or fields.get("warning_area_5gs")
            named = list(area) if isinstance(area, PackedList) else [area]
            for cell in self._by_identity.values():
                if area is None or cell.identity in named:
                    self._sure_stops.setdefault((cell, pair), now)

    def _named(self, fields, *names):
        lists = (cells for name in names if fields.get(name) for cells in fields[name].cell_lists())
        identities = (item[0] if isinstance(item, tuple) else item for cells in lists for item in cells)
        return [self._by_identity[identity] for identity in identities if identity in self._by_identity]

    def _confirm(self, cells, pair):
        for cell in cells:
            self._confirmed[cell, pair] = trio.current_time()
            self._first_confirmed.setdefault((cell, pair), trio.current_time())

    def _stop_reported(self, message, fields, pair):
        stopped = self._named(fields, "cancelled", "cancelled_5gs")
        empty = [*fields.get("empty_enbs", ()), *fields.get("empty_ran_nodes", ())]
        from_any_node = isinstance(message, ngap.PwsCancelResponse) and not stopped  # only its envelope says which
        for cell in self._by_identity.values():
            if (cell, pair) in self._sure_stops and (from_any_node or cell.node.config.id in empty):
                stopped.append(cell)
        for cell in stopped:
            self._stopped[cell, pair] = trio.current_time()

    def _news(self, peer, message, fields):
        now = trio.current_time()
        for identity in fields.get("nr_cells") or fields["cells"]:
            cell = self._by_identity[identity]
            if "Restart" not in message.name:
                self._restarts.pop(cell, None)
            else:
                first, peers = self._restarts.get(cell, (-math.inf, set()))
                if now >= first + DUPLICATE_SECONDS:
                    self._restarts[cell] = now, {peer}
                elif peer not in peers:
                    peers.add(peer)
                    continue
            self._tell(cell)

    def _from_controller(self, peer, message, pair):
        """Its faults are always of all its cells, and its answers are taken to be about them all."""
        cells = [cell for cell in self._cells if cell.node_name == peer]
        if isinstance(message, cbsp.Restart | cbsp.Failure | sabp.Restart | sabp.Failure):
            named = message.fields().get("cells") or [each.cell for each in message.fields().get("failures", ())]
            self.out_of_touch(cell for cell in cells if not named or any(each.covers(cell.identity) for each in named))
        elif "KILL" not in message.name.upper():
            self._confirm(cells, pair)
