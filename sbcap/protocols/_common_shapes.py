"""The shapes of the types that the protocols share (see `sbcap.per._shapes`)."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from ..identities import Ecgi, EnbKind, GlobalEnbId, GlobalGnbId, GlobalNgEnbId, Plmn, Tai
from ..per import Criticality
from ..per._bulk import BulkList
from ..per._schema import Node, bits_from_tree, bits_to_tree
from ..per._shapes import Maker, OctetNumber, Record, Shape, Shapes, enumerated, wrong_type
from ._values import AreaReport, TriggeringMessage, TypeOfError


class Identity(Shape):
    """An identity that checks itself, and may be given in its written form."""

    cls: Any

    def check(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.cls.parse(value)
        if type(value) is not self.cls:
            raise wrong_type(f"a {self.cls.__name__}", value)
        return value


class _PlmnShape(Identity):
    cls = Plmn

    def to_tree(self, value: Plmn) -> bytes:
        return value.octets

    def from_tree(self, tree: Any) -> Plmn:
        return Plmn(tree)


class _AreaShape(Identity, Record):
    def __init__(self, shapes: Shapes, node: Node, cls: type) -> None:
        Record.__init__(self, shapes, node, cls)
        self.cls = cls


class EnbShape(Identity):
    cls: Any = GlobalEnbId

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self._plmn, self._member, *_ = node.members
        kinds = node.members[self._member].members.items()
        self._names = {EnbKind(bits.low): name for name, bits in kinds if bits.kind == "BIT STRING"}

    def to_tree(self, value: GlobalEnbId) -> dict[str, Any]:
        alternative = self._names[value.kind], bits_to_tree(value.enb_id, value.kind.value)
        return {self._plmn: value.plmn.octets, self._member: alternative}

    def from_tree(self, tree: Any) -> Any:
        _, bits = tree[self._member]
        return self.cls(Plmn(tree[self._plmn]), bits_from_tree(bits), EnbKind(bits[1]))

    def pack(self, value: GlobalEnbId) -> bytes | None:
        """A macro id is the first alternative, so the octets before the PLMN and before the id are zero."""
        if value.kind is not EnbKind.MACRO:
            return None
        return b"\0" + value.plmn.octets + (value.enb_id << 4).to_bytes(4)

    def unpack(self, data: bytes) -> Any:
        if len(data) != 8 or data[0] or data[4] or data[7] & 0xF:
            return None
        return self.cls(Plmn(data[1:4]), int.from_bytes(data[5:]) >> 4)


class NgEnbShape(EnbShape):
    cls = GlobalNgEnbId


class GnbShape(Identity):
    cls = GlobalGnbId

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self._plmn = next(iter(node.members))

    def to_tree(self, value: GlobalGnbId) -> dict[str, Any]:
        return {self._plmn: value.plmn.octets, "gNB-ID": ("gNB-ID", bits_to_tree(value.gnb_id, value.bits))}

    def from_tree(self, tree: Any) -> GlobalGnbId:
        _, bits = tree["gNB-ID"]
        return GlobalGnbId(Plmn(tree[self._plmn]), bits_from_tree(bits), bits[1])


class _Report(Record):
    """Three lists behind one octet that says which are there."""

    def __init__(self, shapes: Shapes, node: Node, cls: type) -> None:
        super().__init__(shapes, node, cls)
        lists = [member for member in self.members.values() if isinstance(member, BulkList)]
        self._lists_after = {
            self._header(present).to_bytes(): [(place, lists[place]) for place in range(3) if present[place]]
            for present in self._combinations()
        }

    def _combinations(self) -> Iterable[tuple[bool, ...]]:
        return product((False, True), repeat=3)

    def _header(self, present: tuple[bool, ...]) -> int:
        return present[0] << 6 | present[1] << 5 | present[2] << 4

    def pack(self, value: Any) -> bytes | None:
        lists = self.split(value)
        parts = [self._header(tuple(part is not None for part in lists)).to_bytes()]
        for member, part in zip(self.members.values(), lists, strict=True):
            if part is not None:
                if (packed := member.pack(part)) is None:
                    return None
                parts.append(packed)
        return b"".join(parts)

    def unpack(self, data: bytes) -> Any:
        if (lists := self._lists_after.get(data[:1])) is None:
            return None
        parts, at = [None, None, None], 1
        for place, member in lists:
            if (read := member.read(data, at)) is None:
                return None
            parts[place], at = read
        return self._cls(*parts) if at == len(data) else None


class ReportChoice(_Report):
    """S1AP's form of an `AreaReport`: a choice, where SBc-AP has a sequence."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node, AreaReport)
        self.optional = frozenset(self.members)

    def _combinations(self) -> Iterable[tuple[bool, ...]]:
        return (present for present in super()._combinations() if sum(present) == 1)

    def _header(self, present: tuple[bool, ...]) -> int:
        return present.index(True) << 5

    def check(self, value: Any) -> Any:
        if sum(part is not None for part in self.split(value)) != 1:
            raise ValueError("must have exactly one of cells, by_tai and by_emergency_area in S1AP")
        return super().check(value)

    def to_tree(self, value: Any) -> Any:
        [alternative] = super().to_tree(value).items()
        return alternative

    def from_tree(self, tree: Any) -> Any:
        return super().from_tree(dict([tree]))


def area(cls: type) -> Maker:
    return lambda shapes, node: _AreaShape(shapes, node, cls)


def report(cls: type) -> Maker:
    return lambda shapes, node: _Report(shapes, node, cls)


COMMON: dict[str, Maker] = {
    "PLMNidentity": _PlmnShape,
    "TAC": OctetNumber,
    "TAI": area(Tai),
    "EUTRAN-CGI": area(Ecgi),
    "Global-ENB-ID": EnbShape,
    "Criticality": enumerated(Criticality),
    "TriggeringMessage": enumerated(TriggeringMessage),
    "TypeOfError": enumerated(TypeOfError),
}
