"""What an MME is configured with."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbcap.identities import Plmn
from sbcap.identities._numbers import check_integer
from sbcap.sctp import Endpoint

from ._kinds import MME_KINDS

DEFAULT_INDICATION_OCTETS = 1400
"""osmo-cbc reads at most 1,500."""


@dataclass(frozen=True, slots=True, kw_only=True)
class MmeConfig:
    name: str = "mme"
    listen: Endpoint | None = None
    """Where CBCs connect."""
    dial: Sequence[Endpoint] = ()
    """CBCs that listen. Each is called until it answers, and again when it goes."""
    s1: Endpoint | None = None
    """Where eNBs connect. By default on loopback, with the wire format that the CBCs use."""
    plmns: Sequence[Plmn] = ()
    """By default those of its simulated eNBs."""
    pool: str | None = None
    like: str = "strict"
    """Or the real MME to imitate: `vectorcore` or `open5gs-omnitouch`."""
    indications: bool = True
    """Whether it reports results. Restarts and failures are relayed all the same."""
    max_indication_octets: int = DEFAULT_INDICATION_OCTETS

    def __post_init__(self) -> None:
        if self.like not in MME_KINDS:
            raise ValueError(f"like: {self.like!r} is not known: give {', '.join(MME_KINDS)}")
        if not self.listen and not self.dial:
            raise ValueError(f"the MME {self.name} needs somewhere to listen, or a CBC to dial")
        if any(0 in (cbc.port, cbc.udp_port) for cbc in self.dial):
            raise ValueError("dial: port 0 is only for listening")
        check_integer("max_indication_octets", self.max_indication_octets, 100, 400_000)
