"""What an authority may ask for."""

from ._alert import AlertRequest, StopAllRequest, format_time
from ._area import Area

__all__ = ["AlertRequest", "Area", "StopAllRequest", "format_time"]
