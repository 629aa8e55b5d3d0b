"""Targets and cell states as they are stored. `test_store.py` opens those of the first layout."""

import numpy as np
import pytest

from cbc.planning import Target
from cbc.store._blobs import pack_target, unpack_target


@pytest.mark.parametrize(
    "keys", [[], [0], [1, 2, 3, 65_537, 131_072, 196_608, 2**62], [*range(2**40, 2**40 + 9000, 3)]]
)
def test_a_target_comes_back_whatever_its_steps(keys):
    keys = np.array(keys, np.int64)
    areas = np.where(keys % 7 == 3, -1, keys >> 4)
    back = unpack_target(pack_target(target := Target((), keys, areas, (keys % 5 // 3).astype(np.int32))))
    for name in "keys", "areas", "part_of":
        np.testing.assert_array_equal(getattr(back, name), getattr(target, name), strict=True)
