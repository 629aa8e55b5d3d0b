import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbcap
from cbc._errors import RefusedError
from cbc.intake import AlertRequest
from cbc.planning import Serials, SizeLimits, plan_alert
from cbc.store._blobs import pack_target, unpack_target
from sbcap import CellList, TaiList
from sbcap._validation import validate
from sbcap.cbs import SerialNumber
from sbcap.cells import generate_cells
from sbcap.identities import Radio, Tai5gsList
from tests.planning.tables import table_of

TABLE = generate_cells(200, pools=2)
CELLS = [256 * enb + sector for enb in range(1, 201) for sector in (1, 2, 3)]
DAY = 86400


def plan(area, table=TABLE, limit=16000, message_id=4371, radios=None, **more):
    alert = validate(AlertRequest, {"message_id": message_id, "texts": [{"text": "Test"}], "area": area} | more)
    return plan_alert(alert, table, SizeLimits({"pool-1": limit, "pool-2": 2 * limit}, radios), 0)


def tac(cell):
    return 1 + (cell // 256 - 1) // 10


@given(st.sets(st.integers(1, 20)), st.integers(0, 580), st.integers(300, 1500), st.randoms(use_true_random=True))
def test_the_requests_name_exactly_the_cells_within_the_limit(tacs, count, limit, rng):
    wanted = {257, *rng.sample(CELLS, count), *(cell for cell in CELLS if tac(cell) in tacs)}
    made = plan({"cells": [f"001-01-{cell}" for cell in wanted]}, limit=limit)
    whole = {area for area, cells in Counter(map(tac, wanted)).items() if cells == 30}
    named, requests_of_enb = [], Counter()
    for index, part in enumerate(unpack_target(pack_target(made.target)).parts):
        if isinstance(part.area, TaiList):
            cells = [cell for cell in CELLS if f"001-01-{tac(cell)}" in part.area]
        else:
            cells = [cell.cell_id for cell in part.area]
            assert not whole & set(map(tac, cells))
        assert sorted(tai.tac for tai in part.route) == sorted(set(map(tac, cells)))
        assert {part.pool} == {"pool-1" if tac(cell) <= 10 else "pool-2" for cell in cells}
        assert (made.target.keys[made.target.part_of == index] % 2**28).tolist() == sorted(cells)
        request = sbcap.WriteReplaceWarningRequest(
            message_id=1,
            serial=1,
            tais=part.route,
            warning_area=part.area,
            repetition_period=1,
            extended_repetition_period=131071,
            number_of_broadcasts=1,
            warning_type=b"ab",
            dcs=1,
            content=made.drafts[0].content,
            concurrent=True,
            send_indication=True,
        )
        assert len(sbcap.encode(request)) <= limit * int(part.pool[-1])
        named += cells
        requests_of_enb.update({cell // 256 for cell in cells})
    assert (sorted(named), set(requests_of_enb.values())) == (sorted(wanted), {1})


def test_an_enb_with_more_cells_than_fit_is_split():
    table = table_of("plmn,tac,cell\n" + "".join(f"001-01,1,{cell}\n" for cell in range(256, 300)))
    parts = plan({"cells": [f"001-01-{cell}" for cell in range(256, 299)]}, table, 300).target.parts
    assert (len(parts) > 1, sum(len(part.area) for part in parts)) == (True, 43)
    with pytest.raises(ValueError, match="max_request_octets"):
        plan({"tais": ["001-01-1"]}, table, 300, texts=[{"text": "x" * 500}])


def test_geocodes_emergency_areas_and_what_the_list_lacks():
    table = table_of(
        "radio,plmn,tac,cell,geocodes,emergency_areas\n"
        ",001-01,1,1,040027 OKC,\n,001-01,1,2,,7\n,001-01,1,3,,\nNR,001-01,1,4,okc,\n"
    )
    area = {"geocodes": ["Okc", "40027"], "emergency_areas": [7, 8], "tais": ["001-01-9"], "cells": ["001-01-99"]}
    made = plan(area, table)
    areas = [
        CellList(["001-01-1", "001-01-2"]),
        Tai5gsList(["001-01-1"]),
        TaiList(["001-01-9"]),
        CellList(["001-01-99"]),
        sbcap.EmergencyAreaList([8]),
    ]
    assert [part.area for part in made.target.parts] == areas
    for words in "geocode(s) 40027", "001-01-9", "001-01-99", "emergency area(s)":
        assert words in " ".join(made.notes)
    lte_only = plan(area, table, radios=frozenset({Radio.LTE}))
    assert [part.area for part in lte_only.target.parts] == [areas[0], *areas[2:]]
    assert "no peer serves NR, so 1 of its cells or areas are left out" in lte_only.notes


def take(serials, made, now=0, replacing=()):
    chosen = serials.choose(made, now, list(replacing))
    for draft, serial in zip(made.drafts, chosen, strict=True):
        serials.hold((draft.message_id, serial))
    return chosen


@pytest.mark.parametrize(("message_id", "supply"), [(4371, 16384), (4352, 4096)])
def test_serial_numbers_run_out_and_come_back_after_a_day(message_id, supply):
    serials, made, used = Serials(random.Random(1)), plan({"whole_network": True}, None, message_id=message_id), []
    for second in range(supply):
        used += take(serials, made, second)
        serials.release((message_id, used[-1]), second)
    assert len(set(used)) == supply
    assert {SerialNumber(serial).update for serial in used[: supply // 16]} == {0}
    with pytest.raises(RefusedError, match=r"no serial number left.* free at 1970-01-02T00:00:00Z"):
        take(serials, made, DAY - 1)
    assert take(serials, made, DAY) == used[:1]


def test_updates_count_on_and_never_come_round_to_a_held_number():
    serials, made = Serials(random.Random(1)), plan({"whole_network": True}, None, texts=[{"text": "a"}] * 3)
    main, second, third = chain = take(serials, made)
    assert (main == second != third, SerialNumber(main).scope) == (True, 1)
    history = [main]
    for _ in range(17):
        chain = take(serials, made, replacing=zip((4371, 4384, 4384), chain, strict=True))
        history.append(chain[0])
    assert (history[:16], len(set(history))) == (list(range(main, main + 16)), 18)
