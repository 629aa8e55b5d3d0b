"""SCTP, S1 Setup and Reset (TS 36.413 8.7), and the restart indication (8.12.3)."""

from sbcap.protocols import s1ap

from .._case import Cases, SkippedError
from .._wire import Got, a
from ._bench import EnbBench

case = Cases[EnbBench]("TS 36.413")


@case("transport/ppid", "TS 36.412")
async def _(enb: EnbBench) -> None:
    """S1AP goes with the payload protocol identifier 18, in network byte order."""
    ppid = (await enb.ask(enb.kill())).ppid
    enb.check(ppid == s1ap.PPID, "PPID 18", f"PPID {ppid}")


async def _set_up_again(enb: EnbBench) -> None:
    enb.mme.abort()
    await enb.connect(first=False)


@case("setup/first", "8.7.3.1")
async def _(enb: EnbBench) -> None:
    """After an abort the eNB calls again, and S1 Setup is the first thing that it sends."""
    await _set_up_again(enb)
    enb.check(enb.first.is_a(s1ap.S1SetupRequest), "an S1 Setup Request", enb.first)


@case("setup/well-formed", "9.1.8.4")
async def _(enb: EnbBench) -> None:
    """The S1 Setup Request is encoded as the abstract syntax says."""
    enb.record.draw(enb.node, enb.mme.name, "S1SetupRequest", "before this case")
    enb.expect_well_formed(enb.setup)


@case("setup/time-to-wait", "8.7.3.3")
async def _(enb: EnbBench) -> None:
    """After an S1 Setup Failure with a time to wait of 5 s, the eNB does not try again sooner."""
    enb.refusal = s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNSPECIFIED, time_to_wait=s1ap.TimeToWait.V5S)
    enb.mme.abort()
    enb.setups.clear()
    await enb.until(lambda: len(enb.setups) > 1, 2 * enb.times.patience + 5)
    if len(enb.setups) < 2:
        raise SkippedError("the eNB has not tried twice")
    waited = enb.setups[1] - enb.setups[0]
    enb.check(waited > 4.9, "at least 5 s", f"{waited:.1f} s")
    await enb.until(lambda: False, enb.times.wait)


@case("reset/acknowledged", "8.7.1", live=True)
async def _(enb: EnbBench) -> None:
    """A Reset, which releases every UE, is acknowledged."""
    await enb.mme.send(s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=s1ap.ResetAll.RESET_ALL))
    enb.expect_well_formed(await enb.expect(enb.mme, "a Reset Acknowledge", a(s1ap.ResetAcknowledge)))


def _restart(enb: EnbBench) -> Got:
    if not enb.restart:
        raise SkippedError("the eNB has sent no restart indication; start it after this command")
    enb.record.draw(enb.node, enb.mme.name, "PWSRestartIndication", "before this case")
    return enb.restart


@case("restart/well-formed", "9.1.13.5")
async def _(enb: EnbBench) -> None:
    """The PWS Restart Indication is encoded as the abstract syntax says."""
    enb.expect_well_formed(_restart(enb))


@case("restart/own-identities", "8.12.3")
async def _(enb: EnbBench) -> None:
    """It has the eNB's id, and cells and tracking areas that are the eNB's own."""
    enb.expect_fields(restart := _restart(enb), enb=enb.id)
    strays = [cell for cell in restart["cells"] or () if not restart["enb"].owns(cell)]
    strays += [tai for tai in restart["tais"] or () if tai not in enb.tais]
    enb.check(not strays, "only its own", ", ".join(map(str, strays[:5])) or "so it is")
