"""The MMEs that `like` can name."""

from ._mme import Mme
from ._open5gs import Open5gsMme
from ._vectorcore import VectorCoreMme

MME_KINDS: dict[str, type[Mme]] = {"strict": Mme, "vectorcore": VectorCoreMme, "open5gs-omnitouch": Open5gsMme}
