import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbcap import identities
from sbcap.identities import (
    CellList,
    Ecgi,
    EmergencyAreaList,
    EnbKind,
    GlobalEnbId,
    GlobalGnbId,
    GlobalNgEnbId,
    NrCellList,
    Plmn,
    Tai,
    Tai5gsList,
    TaiList,
)

PLMN = Plmn.parse("001-01")


@pytest.mark.parametrize(
    ("text", "octets"), [("001-01", "00f110"), ("311-435", "134153"), ("310-410", "134001"), ("001-001", "000110")]
)
def test_plmn_digits(text, octets):
    assert Plmn.parse(text).octets.hex() == octets
    assert str(Plmn(bytes.fromhex(octets))) == text


@pytest.mark.parametrize(
    "text", ["", "00101-1", "01-01-1", "001-1-1", "001-01", "001-01-", "001-01--1", "001-01-1.0", "001-01-١"]
)
def test_what_is_no_identity(text):
    with pytest.raises(ValueError, match="write MCC-MNC-number"):
        Tai.parse(text)


def test_written_forms():
    assert Ecgi.parse(" 001-01-0x101 ") == Ecgi.parse("001-01-0257") == Ecgi(PLMN, 257)
    assert Ecgi(PLMN, 1) != Tai(PLMN, 1)
    assert (
        GlobalEnbId.parse("001-01-5/Long") == GlobalEnbId(PLMN, 5, EnbKind.LONG) != GlobalNgEnbId(PLMN, 5, EnbKind.LONG)
    )
    for kind, text in (GlobalEnbId, "001-01-5"), (GlobalEnbId, "001-01-5/home"), (GlobalGnbId, "310-410-7/32"):
        assert str(kind.parse(text)) == text


def test_an_enb_owns_the_cells_that_begin_with_its_id():
    assert GlobalEnbId(PLMN, 1).owns(Ecgi(PLMN, 257))
    assert not GlobalEnbId(PLMN, 1).owns(Ecgi(PLMN, 513))
    assert GlobalEnbId(PLMN, 2, EnbKind.LONG).owns(Ecgi(PLMN, 257))


@pytest.mark.parametrize(("kind", "bits"), [(TaiList, 16), (Tai5gsList, 24), (CellList, 28), (NrCellList, 36)])
@given(data=st.data())
def test_a_packed_list_behaves_as_a_list(kind, bits, data):
    numbers = data.draw(st.lists(st.integers(0, 2**bits - 1) | st.just(2**bits - 1), max_size=8))
    written, packed = [f"001-01-{number}" for number in numbers], kind.from_ids(PLMN, numbers)
    assert packed == kind(written) == kind(list(packed)) == kind.from_packed(packed.packed)
    cut = data.draw(st.slices(len(numbers)))
    assert [str(item) for item in packed[cut] + packed] == written[cut] + written
    assert all(item in packed for item in written)
    for bad in 2**bits, -1, "1":
        with pytest.raises(ValueError, match=f"0 to {2**bits - 1}"):
            kind.from_ids(PLMN, [*numbers, bad])


def test_a_match_across_two_items_is_no_member():
    assert 0x020304 not in EmergencyAreaList([0x010203, 0x040506])
    assert 0x020304 in EmergencyAreaList([0x010203, 0x040506, 0x020304])


@pytest.mark.parametrize("kind", ["TaiList", "Tai5gsList", "CellList", "NrCellList"])
def test_the_written_form_of_a_list_is_that_of_its_items(kind):
    names = ["001-01-0", "310-410-65535"]
    assert getattr(identities, kind)(names).written() == names
    if counting := getattr(identities, kind.replace("List", "CountList"), None):
        assert counting(pairs := list(zip(names, (258, 0), strict=True))).written() == pairs
