"""The operations' bodies (TS 29.518 6.1.6). No I/O. Each `read` raises `DecodeError`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self, TypeVar

from .._errors import DecodeError
from ..identities import EnbKind, GlobalGnbId, GlobalNgEnbId, Plmn, Tai5gs, Tai5gsList
from ..identities._numbers import check_integer
from ..protocols.ngap import RanNode
from ._http import Body

API = "/namf-comm/v1"
TRANSFER, SUBSCRIPTIONS = f"{API}/non-ue-n2-messages/transfer", f"{API}/non-ue-n2-messages/subscriptions"

_NG_ENBS = {EnbKind.MACRO: "MacroNGeNB", EnbKind.SHORT: "SMacroNGeNB", EnbKind.LONG: "LMacroNGeNB"}
_NG_ENB_KINDS = {name: kind for kind, name in _NG_ENBS.items()}
_CONTENT_ID = "ngap"
T = TypeVar("T")


class InfoClass(StrEnum):
    AREAS = "PWS-BCAL"
    RESTARTS = "PWS-RF"
    ALL = "PWS"

    def includes(self, other: "InfoClass") -> bool:
        """Return whether a subscription to this class gets the news of the other (TS 29.518 5.2.2.4.2.2)."""
        return self in (other, InfoClass.ALL)


@dataclass(frozen=True, slots=True, kw_only=True)
class _PwsInfo:
    message_id: int
    serial: int
    pdu: bytes

    def _container(self, info_class: str, **more: object) -> dict[str, object]:
        content = {"ngapMessageType": self.pdu[1], "ngapData": {"contentId": _CONTENT_ID}}
        info = _object(messageIdentifier=self.message_id, serialNumber=self.serial, pwsContainer=content, **more)
        return {"n2InformationClass": info_class, "pwsInfo": info}


def _read_info(info: Any, parts: Mapping[str, bytes]) -> dict[str, Any]:
    if not (pdu := parts.get(_typed(info["pwsContainer"]["ngapData"]["contentId"], str).strip("<>"))):
        raise ValueError("no part has the contentId of ngapData")
    return {
        "message_id": check_integer("messageIdentifier", info["messageIdentifier"], 0, 65535),
        "serial": check_integer("serialNumber", info["serialNumber"], 0, 65535),
        "pdu": pdu,
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class Transfer(_PwsInfo):
    tais: Tai5gsList | None = None
    nodes: tuple[RanNode, ...] = ()
    nr: bool | None = None
    """The RAT selector. None for both technologies."""
    send_ran_response: bool = False
    omc_id: str | None = None
    nf_id: str | None = None

    def body(self) -> Body:
        document = _object(
            taiList=[_tai(tai) for tai in self.tais or ()],
            ratSelector={True: "NR", False: "E-UTRA", None: None}[self.nr],
            globalRanNodeList=[_node(node) for node in self.nodes],
            n2Information=self._container(
                "PWS", sendRanResponse=self.send_ran_response or None, omcId=self.omc_id, nfId=self.nf_id
            ),
        )
        return Body.of(document, {_CONTENT_ID: self.pdu})

    @classmethod
    def read(cls, body: Body) -> Self:
        document, parts = body.read()
        with _reading("the transfer"):
            if document["n2Information"]["n2InformationClass"] != "PWS":
                raise ValueError("n2InformationClass is not PWS")
            if (rat := document.get("ratSelector")) not in ("NR", "E-UTRA", None):
                raise ValueError("ratSelector is neither NR nor E-UTRA")
            if [] in (document.get("taiList"), document.get("globalRanNodeList")):
                raise ValueError("a list is empty")
            info = document["n2Information"]["pwsInfo"]
            return cls(
                **_read_info(info, parts),
                tais=_read_tais(document, "taiList"),
                nodes=_read_nodes(document, "globalRanNodeList"),
                nr=None if rat is None else rat == "NR",
                send_ran_response=_typed(info.get("sendRanResponse", False), bool),
                omc_id=_text(info, "omcId"),
                nf_id=_text(info, "nfId"),
            )


@dataclass(frozen=True, slots=True)
class TransferResult:
    unknown_tais: Tai5gsList | None = None
    subscription_missing: bool = False

    def body(self, transfer: Transfer) -> Body:
        data = _object(
            ngapMessageType=transfer.pdu[1],
            serialNumber=transfer.serial,
            messageIdentifier=transfer.message_id,
            unknownTaiList=[_tai(tai) for tai in self.unknown_tais or ()],
            n2PwsSubMissInd=self.subscription_missing or None,
        )
        return Body.of({"result": "N2_INFO_TRANSFER_INITIATED", "pwsRspData": data})

    @classmethod
    def read(cls, body: Body) -> Self:
        document, _ = body.read()
        with _reading("the answer to a transfer"):
            _typed(document["result"], str)
            data = document.get("pwsRspData", {})
            return cls(_read_tais(data, "unknownTaiList"), data.get("n2PwsSubMissInd") is True)


@dataclass(frozen=True, slots=True)
class Subscription:
    info_class: InfoClass
    callback: str
    nf_id: str | None = None
    nodes: tuple[RanNode, ...] = ()
    """Whose news it wants; without any, all."""
    correlation_id: str | None = None

    def body(self) -> Body:
        document = _object(
            n2InformationClass=self.info_class,
            n2NotifyCallbackUri=self.callback,
            nfId=self.nf_id,
            globalRanNodeList=[_node(node) for node in self.nodes],
            anTypeList=None if self.nodes else ["3GPP_ACCESS"],
            notifCorrelationId=self.correlation_id,
        )
        return Body.of(document)

    @classmethod
    def read(cls, body: Body) -> Self:
        document, _ = body.read()
        with _reading("the subscription"):
            return cls(
                InfoClass(document["n2InformationClass"]),
                _typed(document["n2NotifyCallbackUri"], str),
                _text(document, "nfId"),
                _read_nodes(document, "globalRanNodeList"),
                _text(document, "notifCorrelationId"),
            )

    def created(self, subscription_id: str) -> Body:
        return Body.of({"n2NotifySubscriptionId": subscription_id, "n2InformationClass": self.info_class})

    @staticmethod
    def read_id(created: Body) -> str:
        document, _ = created.read()
        with _reading("the answer to a subscription"):
            subscription_id = _typed(document["n2NotifySubscriptionId"], str)
            if not (0 < len(subscription_id) <= 1024 and subscription_id.isprintable()):
                raise ValueError("n2NotifySubscriptionId is empty, too long or not printable")
            return subscription_id


@dataclass(frozen=True, slots=True, kw_only=True)
class Notification(_PwsInfo):
    """A restart or failure concerns no warning, so its id and serial are 0."""

    node: RanNode | None = None
    empty_nodes: tuple[RanNode, ...] = ()

    def body(self, subscription_id: str, subscription: Subscription) -> Body:
        empty = [_node(node) for node in self.empty_nodes]
        document = _object(
            n2NotifySubscriptionId=subscription_id,
            n2InfoContainer=self._container(subscription.info_class, bcEmptyAreaList=empty),
            ranNodeId=self.node and _node(self.node),
            notifCorrelationId=subscription.correlation_id,
        )
        return Body.of(document, {_CONTENT_ID: self.pdu})

    @classmethod
    def read(cls, body: Body) -> list[Self]:
        """One for each NGAP PDU in it, the one that the JSON names first."""
        document, parts = body.read()
        with _reading("the notification"):
            info = document["n2InfoContainer"]["pwsInfo"]
            named = _read_info({"messageIdentifier": 0, "serialNumber": 0, **info}, parts)
            node = _read_node(document["ranNodeId"]) if "ranNodeId" in document else None
            first = cls(**named, node=node, empty_nodes=_read_nodes(info, "bcEmptyAreaList"))
            others = (pdu for pdu in parts.values() if pdu is not first.pdu)
            return [first, *(replace(first, pdu=pdu, node=None, empty_nodes=()) for pdu in others)]


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise DecodeError(f"{what} lacks {error}") from None
    except (TypeError, AttributeError):
        raise DecodeError(f"{what} has a member of the wrong type") from None
    except ValueError as error:
        raise DecodeError(f"{what}: {str(error)[:200]}") from None


def _object(**members: object) -> dict[str, object]:
    return {name: value for name, value in members.items() if value is not None and value != []}


def _typed(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _text(owner: Any, name: str) -> str | None:
    return _typed(owner[name], str) if name in owner else None


def _hex(text: str) -> int:
    if not re.fullmatch("[0-9A-Fa-f]{4,8}", text):
        raise ValueError(f"{text!r} is not 4 to 8 hex digits")
    return int(text, 16)


def _plmn(plmn: Plmn) -> dict[str, str]:
    return {"mcc": plmn.mcc, "mnc": plmn.mnc}


def _read_plmn(owner: Any) -> Plmn:
    return Plmn.parse(owner["plmnId"]["mcc"] + "-" + owner["plmnId"]["mnc"])


def _tai(tai: Tai5gs) -> dict[str, object]:
    return {"plmnId": _plmn(tai.plmn), "tac": f"{tai.tac:06x}"}


def _read_tais(owner: Any, name: str) -> Tai5gsList | None:
    if len(listed := _typed(owner.get(name, []), list)) > 65535:
        raise ValueError(f"{name} has more than 65,535 items")
    return Tai5gsList(Tai5gs(_read_plmn(tai), _hex(tai["tac"])) for tai in listed) or None


def _node(node: RanNode) -> dict[str, object]:
    if isinstance(node, GlobalGnbId):
        value = f"{node.gnb_id:0{(node.bits + 3) // 4}x}"
        return {"plmnId": _plmn(node.plmn), "gNbId": {"bitLength": node.bits, "gNBValue": value}}
    value = f"{node.enb_id:0{(node.kind.value + 3) // 4}x}"
    return {"plmnId": _plmn(node.plmn), "ngeNbId": f"{_NG_ENBS[node.kind]}-{value}"}


def _read_node(node: Any) -> RanNode:
    if "gNbId" in node:
        return GlobalGnbId(_read_plmn(node), _hex(node["gNbId"]["gNBValue"]), node["gNbId"]["bitLength"])
    kind, _, value = node["ngeNbId"].partition("-")
    if kind not in _NG_ENB_KINDS:
        raise ValueError(f"{kind!r} is no kind of ng-eNB")
    return GlobalNgEnbId(_read_plmn(node), _hex(value), _NG_ENB_KINDS[kind])


def _read_nodes(owner: Any, name: str) -> tuple[RanNode, ...]:
    return tuple(map(_read_node, _typed(owner.get(name, []), list)))
