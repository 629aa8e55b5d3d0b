"""The generated network, whose numbering scripts can rely on."""

from sbcap.identities import Ecgi, GlobalEnbId, Plmn, Tai, check_integer

from ._cell import CellConfig
from ._enb import EnbConfig

TEST_PLMN = Plmn.parse("001-01")
MAX_ENBS = 10_000
"""Each has an association of its own, at about 50 kB for the two ends."""


def generate_enbs(count: int, plmn: Plmn = TEST_PLMN) -> list[EnbConfig]:
    """Macro eNBs 1 to `count`. eNB n has cells 256n + 1, 2 and 3, in tracking area 1 + (n - 1) // 10."""
    check_integer("the number of eNBs", count, 0, MAX_ENBS)
    return [
        EnbConfig(
            GlobalEnbId(plmn, n),
            tuple(CellConfig(Ecgi(plmn, 256 * n + sector), Tai(plmn, 1 + (n - 1) // 10)) for sector in (1, 2, 3)),
            f"enb-{n}",
        )
        for n in range(1, count + 1)
    ]
