"""Spoil a request in three ways, and see what TS 29.168 clause 4.5 wants an MME to answer."""

from dataclasses import replace

import sbcap
from sbcap.per import Criticality, RawIe
from sbcap.protocols import judge, to_pdu

request = sbcap.WriteReplaceWarningRequest(message_id=4380, serial=1, repetition_period=0, number_of_broadcasts=1)
pdu = to_pdu(request)

for wrong in (
    pdu.without(10),
    pdu.with_ie(RawIe(999, Criticality.REJECT, b"\0")),
    replace(pdu, ies=pdu.ies[::-1]),
):
    reading = sbcap.inspect(wrong.encode())
    print(wrong.encode().hex(), reading.problems[0], judge(reading).reply, sep="\n  ")
