"""The CBC against what two real MMEs sent in live runs (docs/equipment.md), and what their cells then broadcast."""

from collections import defaultdict, deque

import pytest
import trio

import sbcap
from cbc.planning import Serials
from tests.service.rig import counts, empty_lab
from tests.support import recorded

PHASE_SECONDS = 60


class RecordedMme:
    """Gives each request the next response that was recorded for its kind, or the first that accepted one."""

    def __init__(self, puppet):
        self.requests = []
        self._puppet = puppet
        self._responses = defaultdict(deque)
        self._acceptances = {}

    def load(self, phase):
        """Keep the responses of a phase, and return its other PDUs with their times."""
        others = []
        for at, text in phase["from_mme"]:
            reading = sbcap.inspect(data := bytes.fromhex(text))
            if reading.name.endswith("Response"):
                self._responses[_kind_of(reading)].append(data)
                if not reading.fields["cause"]:
                    self._acceptances.setdefault(_kind_of(reading), data)
            else:
                others.append((at - phase["at"], data))
        return others

    async def answer(self):
        while True:
            reading = sbcap.inspect((await self._puppet.association.receive()).data)
            assert reading.name.endswith("Request")
            self.requests.append(reading.message)
            responses = self._responses[_kind_of(reading)]
            await self._puppet.send(responses.popleft() if responses else self._acceptances[_kind_of(reading)], ppid=24)

    async def play(self, pdus):
        began = trio.current_time()
        for at, data in pdus:
            await trio.sleep_until(began + at)
            await self._puppet.send(data, ppid=24)
        await trio.sleep_until(began + PHASE_SECONDS)


def _kind_of(reading):
    return reading.name.rpartition("-")[0], reading.fields["message_id"], reading.fields["serial"]


@pytest.mark.parametrize(("name", "confirms_stops"), [("vectorcore", True), ("open5gs-omnitouch", False)])
async def test_the_cbc_claims_no_more_than_the_cells_did(autojump_clock, tmp_path, monkeypatch, name, confirms_stops):
    phases = recorded(f"{name}-run")
    async with empty_lab(tmp_path, 1) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(phases["send"]["cells"])
        mme = RecordedMme(await accept())
        lab.nursery.start_soon(mme.answer)
        await trio.sleep(31)
        path = "/alerts"
        for step, method in ("send", "POST"), ("update", "PUT"), ("restart", "GET"), ("cancel", "DELETE"):
            phase = phases[step]
            monkeypatch.setattr(Serials, "choose", lambda *_, serial=phase["serial"]: [serial, serial])
            indications = mme.load(phase)
            alert = await lab.call(method, path, phase["request"], 201 if method == "POST" else 200)
            path = f"/alerts/{alert['id']}"
            await mme.play(indications)
            alert = await lab.get(alert)
            for message in alert["messages"]:
                assert message["cells"]["scheduled"] <= phase["on_air"][str(message["message_id"])]
                assert message["cells"]["failed"] == 0
    cells = alert["cells"]["targeted"]
    assert cells > 10_000
    assert alert["cells"] == (counts(cells, cancelled=cells) if confirms_stops else counts(cells, unconfirmed=cells))
    reloaded = {request.enb for request in mme.requests if getattr(request, "enb", None)}
    assert len(reloaded) == (5 if name == "vectorcore" else 0)
