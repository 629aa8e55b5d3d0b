"""The pytest plugin needs no set-up: pytest examples/test_with_sbcap.py"""

from typing import Any

ALERT = {"message_id": 4380, "texts": [{"language": "en", "text": "Test"}], "area": {"tais": ["001-01-1"]}}


def test_an_alert_reaches_the_handset(sbcap_mme: Any, sbcap_cbc: Any) -> None:
    sbcap_mme.fault("fail", enb=2)
    cbc = sbcap_cbc(sbcap_mme)
    alert = cbc.send(ALERT)
    assert (alert["cells"]["scheduled"], sbcap_mme.screen(wait=5)) == (6, ["Test"])
    cbc.cancel(alert)
    assert sbcap_mme.on_air() == []
