"""The shapes of the types that the protocols share (see `sbcap.per._shapes`)."""

from typing import Any

from ..identities import Ecgi, EnbKind, GlobalEnbId, GlobalGnbId, GlobalNgEnbId, Plmn, Tai
from ..per import Criticality
from ..per._bulk import BulkList, whole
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

    def _header(self, present: tuple[bool, ...]) -> int:
        return present[0] << 6 | present[1] << 5 | present[2] << 4

    def _present(self, header: int) -> tuple[bool, ...]:
        return tuple(bool(header & bit) for bit in (0x40, 0x20, 0x10))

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
        if not data or self._header(present := self._present(data[0])) != data[0]:
            return None
        parts, at = [], 1
        for member, there in zip(self.members.values(), present, strict=True):
            assert isinstance(member, BulkList)
            if (read := member.read(data, at) if there else (None, at)) is None:
                return None
            part, at = read
            parts.append(part)
        return whole((self.join(parts), at), data)


class ReportChoice(_Report):
    """S1AP's form of an `AreaReport`: a choice, where SBc-AP has a sequence."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node, AreaReport)
        self.optional = frozenset(self.members)

    def _header(self, present: tuple[bool, ...]) -> int:
        return present.index(True) << 5

    def _present(self, header: int) -> tuple[bool, ...]:
        return tuple(index == min(header >> 5, 2) for index in range(3))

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
