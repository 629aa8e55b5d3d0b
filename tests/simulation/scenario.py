"""What a seed stands for: a network, and the steps that happen to it. This is plain data, so it can be shrunk."""

import random
from dataclasses import dataclass, field, fields, replace

LTE_CELLS = {1: (1, 2), 2: (1,), 3: (1, 2), 4: (1, 2), 5: (1,), 6: (1, 2)}
"""The sectors of each eNB. VectorCore reports only for an eNB of one cell. There are two eNBs in a tracking area."""


@dataclass(frozen=True)
class Setup:
    """The defaults are the simplest network, towards which a failing scenario is shrunk."""

    mme: str | None = "strict"
    """`strict`, `no-indications`, `vectorcore` or `open5gs-omnitouch`."""
    mmes: int = 1
    pool: str = "one"
    """`one` or `all`, as `send_to`; or `apart`, where each MME is a pool of its own."""
    core_5g: str | None = None
    """`amf`, `iwf`, or `open5gs` for an AMF without subscriptions."""
    gnb: str = "strict"
    bsc: str | None = None
    rnc: bool = False
    cell_list: str | None = "right"
    """`right` or `stale`."""
    configured: bool = False
    """Whether the CBC is told what its peers are like."""
    standby: bool = False
    period: int = 30
    straddling: bool = False
    """Whether the second cell of eNB 3 and of eNB 4 lies in another tracking area than the first."""

    def __str__(self):
        changed = [f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Setup({', '.join(changed)})"

    def cells(self):
        """Return (radio, node, tracking area, cell number) for each cell of the real network."""
        cells = []
        if self.mme:
            for enb, sectors in LTE_CELLS.items():
                cells += [("lte", f"enb-{enb}", self._tac_of(enb, sector), 256 * enb + sector) for sector in sectors]
        if self.core_5g:
            cells += [("nr", f"gnb-{n}", n, 16384 * n + sector) for n in (1, 2) for sector in (1, 2)]
            cells += [("ng-enb", "ng-enb-9", 1, 256 * 9 + 1)]
        if self.bsc:
            cells += [("gsm", f"bsc-{n}", n, 10 * n + sector) for n in (1, 2) for sector in (1, 2)]
        if self.rnc:
            cells += [("umts", "rnc-1", 1, 10 + sector) for sector in (1, 2)]
        return cells

    def _tac_of(self, enb, sector):
        if self.straddling and (enb, sector) in ((3, 2), (4, 2)):
            return 1 if enb == 3 else 3
        return (enb + 1) // 2

    def listed_cells(self):
        """As `cells`, but as the CBC's cell list has them."""
        if self.cell_list != "stale":
            return self.cells() if self.cell_list else []
        listed = []
        for radio, node, tac, number in self.cells():
            if node != "enb-4":  # it is newer than the list
                listed.append((radio, node, 1 if node == "enb-6" else tac, number))
        if self.mme:
            listed.append(("lte", "enb-7", 3, 256 * 7 + 1))  # it has been taken down
        if self.bsc:
            listed.append(("gsm", "bsc-1", 1, 19))
        return listed

    def peers(self):
        names = [f"mme-{letter}" for letter in "ab"[: self.mmes]] if self.mme else []
        if self.core_5g:
            names.append("iwf" if self.core_5g == "iwf" else "amf")
        if self.bsc:
            names += ["bsc-1", "bsc-2"]
        if self.rnc:
            names.append("rnc-1")
        return names


@dataclass(frozen=True)
class Step:
    """A call of the `World` method `action`, and the seconds that then pass."""

    action: str
    arguments: dict = field(default_factory=dict)
    pause: float = 0.05

    def __str__(self):
        arguments = "".join(f", {name}={value!r}" for name, value in self.arguments.items())
        pause = "" if self.pause == Step.pause else f", pause={self.pause:g}"
        return f"step({self.action!r}{arguments}{pause})"


def step(action, pause=Step.pause, **arguments):
    return Step(action, arguments, pause)


@dataclass(frozen=True)
class Scenario:
    setup: Setup
    steps: tuple[Step, ...]
    seed: int = 0
    """For the order of the tasks and for the CBC's own random choices."""

    def __str__(self):
        """The story, which is also the Python that makes it a test."""
        return "\n".join([f"{self.setup},", *(f"{each}," for each in self.steps), f"seed={self.seed},"])


def cell_name(radio, tac, number):
    identity = f"001-01-{tac}-{number}" if radio in ("gsm", "umts") else f"001-01-{number}"
    return identity if radio == "lte" else f"{radio}:{identity}"


def emergency_area_of(node):
    """Only eNBs have one, and the CBC's cell list never says which."""
    return 8 - int(node.removeprefix("enb-")) % 2 if node.startswith("enb-") else None


def area_name(radio, tac):
    return f"001-01-{tac}" if radio == "lte" else f"{radio}:001-01-{tac}"


def generate(seed):
    """Each seed allows only some kinds of fault, since a few that recur find more than all at once."""
    rng = random.Random(seed)
    setup = _draw_setup(rng)
    author = _Author(rng, setup)
    faults = rng.sample(author.faults(), rng.randint(1, 5))
    steps = []
    for _ in range(rng.randint(6, 18)):
        kind = rng.choice(faults) if rng.random() < 0.55 else author.request
        action, arguments = kind()
        steps.append(Step(action, arguments, rng.choice([0.05, 0.05, 0.05, 1, 2, 6, 20, 45])))
    straddling = bool(setup.mme) and rng.random() < 0.35
    if setup.mme and not setup.core_5g and rng.random() < 0.15:
        steps = [_in_an_emergency_area(each, rng) for each in steps]
    return Scenario(replace(setup, straddling=straddling), tuple(steps), seed)


def _in_an_emergency_area(each, rng):
    if each.action not in ("send", "update") or rng.random() < 0.5:
        return each
    others = {name: value for name, value in each.arguments.items() if name not in ("tais", "cells")}
    return replace(each, arguments=others | {"emergency_areas": [rng.choice([7, 8])]})


def _draw_setup(rng):
    radios = rng.choice([{"lte"}] * 7 + [{"5g"}, {"5g"}, {"gsm"}, {"gsm", "umts"}, {"lte", "5g", "gsm", "umts"}])
    mme = rng.choice(["strict"] * 5 + ["no-indications", "vectorcore", "vectorcore", "open5gs-omnitouch"])
    has_two = "lte" in radios and rng.random() < 0.4
    return Setup(
        mme=mme if "lte" in radios else None,
        mmes=2 if has_two else 1,
        pool=rng.choice(["one", "one", "all", "apart"]) if has_two else "one",
        core_5g=rng.choice(["amf", "amf", "iwf", "open5gs"]) if "5g" in radios else None,
        gnb=rng.choice(["strict", "strict", "ocudu"]) if "5g" in radios else "strict",
        bsc=rng.choice(["strict", "osmo-bsc"]) if "gsm" in radios else None,
        rnc="umts" in radios,
        cell_list=rng.choice(["right", "right", "stale", None]),
        configured=rng.random() < 0.5,
        standby=rng.random() < 0.06,
        period=rng.choice([30, 60]),
    )


class _Author:
    """Draws single steps, each as an action and its arguments."""

    def __init__(self, rng, setup):
        self.rng = rng
        self.setup = setup
        self.alerts = 0
        self.favours_etws = rng.random() < 0.35
        self.nodes = sorted({node for _, node, _, _ in setup.cells()})
        self.stations = [node for node in self.nodes if "nb" in node]

    def request(self):
        kind = self.rng.choices(["send", "update", "cancel", "stop_all"], [5, 2, 3, 0.5])[0] if self.alerts else "send"
        if kind == "stop_all":
            return kind, {}
        if kind == "cancel":
            return kind, {"alert": self.rng.randint(1, self.alerts)}
        if kind == "update":
            return kind, {"alert": self.rng.randint(1, self.alerts), **self._area()}
        self.alerts += 1
        return kind, {"alert": self.alerts, **self._kind_of_alert(), **self._area(), **self._times()}

    def _kind_of_alert(self):
        rng = self.rng
        if rng.random() < (0.7 if self.favours_etws else 0.1):
            kinds = [{"id": 4352}, {"id": 4353}, {"id": 4353, "languages": 0}, {"id": 4355}]
            return rng.choice([*kinds, {"id": 4352, "drill": True}, {"id": 4356, "limited": True}])
        return rng.choice([{}, {}, {"languages": 2}, {"id": 4370}, {"id": 4379, "languages": 2}, {"id": 4380}])

    def _area(self):
        """With neither `tais` nor `cells`, it is the whole network."""
        cells = self.setup.cells()
        nameable = [cell for cell in cells if self.setup.cell_list or cell[0] not in ("gsm", "umts")]
        tais = sorted({area_name(radio, tac) for radio, _, tac, _ in nameable})
        names = sorted({cell_name(radio, tac, number) for radio, _, tac, number in cells + self.setup.listed_cells()})
        area = {
            "tais": self.rng.sample(tais, min(len(tais), self.rng.choice([0, 1, 1, 2]))),
            "cells": self.rng.sample(names, min(len(names), self.rng.choice([0, 0, 1, 3]))),
        }
        return {name: sorted(values) for name, values in area.items() if values}

    def _times(self):
        times = {"starts": self.rng.choice([0, 0, 0, 0, 15, 100]), "lasts": self.rng.choice([0, 0, 150, 20_000])}
        return {name: seconds for name, seconds in times.items() if seconds}

    def faults(self):
        common = [self.restart, self.restart, self.fail, self.mend, self.cut, self.wire, self.wire, self.crash]
        faults = [*common, self.clock, self.disk]
        if self.stations:
            faults += [self.silence, self.vanish, self.restart_core, self.foreign]
        if self.setup.mme:
            faults += [self.refuse, self.move, self.unplug, self.stray]
        return faults

    def _mme(self):
        return self.rng.choice([peer for peer in self.setup.peers() if peer.startswith("mme")])

    def _enb(self):
        return f"enb-{self.rng.choice([1, 1, *LTE_CELLS])}"

    def restart(self):
        node = self.rng.choice([self.nodes[0], *self.nodes])
        return "restart", {"node": node} | self.rng.choice([{}, {"keeps_links": True}, {"twice": True}])

    def fail(self):
        return "fail", {"node": self.rng.choice(self.nodes)}

    def mend(self):
        return "mend", {}

    def cut(self):
        return "cut", {"peer": self.rng.choice(self.setup.peers()), "lasts": self.rng.choice([1, 20, 100])}

    def wire(self):
        how = self.rng.choice(["late", "reordered", "lost", "repeated", "unanswered", "deaf", "slow"])
        return "disturb", {"peer": self.rng.choice(self.setup.peers()), "how": how, "lasts": self._duration()}

    def _duration(self):
        return self.rng.choice([3, 15, 60, 300])

    def refuse(self):
        cause = self.rng.choice([4, 4, *range(1, 19)])
        return "refuse", {"peer": self._mme(), "cause": cause, "lasts": self._duration()}

    def silence(self):
        return "silence", {"node": self.rng.choice(self.stations), "lasts": self._duration()}

    def vanish(self):
        return "vanish", {"node": self.rng.choice(self.stations), "lasts": self._duration()}

    def unplug(self):
        return "unplug", {"node": self._enb(), "peer": self._mme()}

    def move(self):
        return "move", {"node": self._enb(), "tac": self.rng.choice([1, 2, 3, 5])}

    def stray(self):
        return "stray", {"peer": self._mme(), "node": self._enb()}

    def restart_core(self):
        return "restart_core", {"peer": self.rng.choice([p for p in self.setup.peers() if p[:3] not in ("bsc", "rnc")])}

    def foreign(self):
        return self.rng.choice([("foreign", {"node": self.rng.choice(self.stations)}), ("stop_all", {})])

    def crash(self):
        return "crash", {"down": self.rng.choice([0, 0, 1, 40])}

    def clock(self):
        return "set_clock", {"offset": self.rng.choice([0, 0, -600, -3600, 600, 30_000])}

    def disk(self):
        return self.rng.choice([("fill_disk", {"lasts": self._duration()})] * 2 + [("stop_all", {})])
