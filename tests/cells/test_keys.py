"""Short lists become keys in plain Python, and long ones in numpy. Both ways must agree."""

import random

import pytest

from sbcap.cells import _keys
from sbcap.identities import CellCountList, NrCellCountList, Radio

KINDS = [(radio, kind) for radio, kinds in _keys.LISTS.items() for kind in kinds]
KINDS += [(Radio.LTE, CellCountList), (Radio.NR, NrCellCountList)]


class AnyOctets:
    """Stands in for a packed list, so that every bit is tried and not only those of valid identities."""

    def __init__(self, kind, packed):
        self.STRIDE = kind.STRIDE
        self.packed = packed


@pytest.mark.parametrize(("radio", "kind"), KINDS, ids=lambda value: getattr(value, "__name__", None))
def test_short_and_long_lists_give_the_same_keys(monkeypatch, radio, kind):
    layout = _keys._layout(kind)
    monkeypatch.setattr(_keys, "_layout", lambda _: layout)
    listed = AnyOctets(kind, random.Random(kind.__name__).randbytes(_keys._FEW * kind.STRIDE))
    in_python = _keys.keys_of(listed, radio).tolist()
    monkeypatch.setattr(_keys, "_FEW", 0)
    assert in_python == _keys.keys_of(listed, radio).tolist()
