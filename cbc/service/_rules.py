"""What the operator has laid down for alerts, read once from the files that the configuration names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sbcap.cells._boundaries import Boundaries, load_boundaries

from .._errors import invalid
from ..config import Config
from ..intake import Signers
from ..profiles import Profile, load_profile


@dataclass(frozen=True)
class Rules:
    profile: Profile
    boundaries: Boundaries
    signers: Signers | None

    @classmethod
    def load(cls, config: Config) -> Self:
        """Read the rules from their files. This blocks, and raises `RefusedError` or `OSError`."""
        try:
            return cls(
                load_profile(config.profile, Path()),
                load_boundaries(config.boundaries),
                Signers([(path, Path(path).read_bytes()) for path in config.signers]) if config.signers else None,
            )
        except ValueError as error:
            raise invalid(str(error)) from None
