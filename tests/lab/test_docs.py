"""The docs against the product: their examples run, and they name all that there is."""

import doctest
import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer

from cbc.api import _alert_routes, _map_routes, _operation_routes
from cbc.config import Config
from sbcap.sctp import Backend
from sbcap_lab._cli import app
from tests.support import ROOT, need, tool

PAGES = {path: path.read_text() for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]}
ALL = "\n".join(PAGES.values())
VARYING = r"[0-9a-f]{8}-[0-9a-f-]{27}|(?<=/)0x[0-9a-f]{4}"


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / page], re.DOTALL))


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/content.md"])
def test_the_python_in_the_docs(page):
    test = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page, page, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert (failed, tried > 0) == (0, True)


def test_the_tutorial_as_it_is_written(tmp_path):
    """In a network namespace, so that its ports are free."""
    need(Backend.USRSCTP_UDP)
    command = [tool("unshare"), "--net", *(["--map-root-user"] if os.geteuid() else []), "bash"]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "bufsize": 1}

    def run(line):
        if line.endswith("&"):
            shell.stdin.write(f"{line}\n")
            assert select.select([shell.stdout], [], [], 60)[0], [log.read_text() for log in tmp_path.glob("*.log")]
            return shell.stdout.readline()
        shell.stdin.write(f"{line}; echo status $?\n")
        lines = []
        while not (said := shell.stdout.readline()).startswith("status "):
            assert said
            lines.append(said)
        assert said == "status 0\n", (line, lines)
        return "".join(lines)

    def matches(wanted, output):
        return doctest.OutputChecker().check_output(re.sub(VARYING, "...", wanted), output, doctest.ELLIPSIS)

    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", blocks("docs/tutorial.md", "console"), re.MULTILINE)
    assert len(steps) > 8
    with subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, start_new_session=True, **pipes) as shell:
        try:
            run(f"{tool('ip')} link set lo up")
            for line, wanted in steps:
                deadline = time.monotonic() + 60 * (line == "sbcap net show")  # which a reader would try again too
                while not matches(wanted, output := run(line)):
                    assert time.monotonic() < deadline, f"$ {line}\n{output}"
        finally:
            os.killpg(shell.pid, signal.SIGKILL)


def commands(command=None, words=()):
    command = command or typer.main.get_command(app)
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


def test_each_command_line_has_only_options_that_exist():
    known, checked = dict(commands()), 0
    for line in re.findall(r"(?:^ {4}|^\$ |`|\$\()sbcap (?!or )([a-z][^`\n#&]*)", ALL, re.MULTILINE):
        words = tuple(line.split(" | sbcap")[0].split())
        name = max((name for name in known if words[: len(name)] == name), key=len)
        options = {option for parameter in known[name].params for option in parameter.opts} | {"--help"}
        if not hasattr(known[name], "commands"):
            assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(words))) <= options, line
            checked += 1
        assert name, line
    assert checked > 50


def test_each_command_route_and_setting_is_named():
    missing = [" ".join(words) for words, _ in commands() if words and not re.search(rf"\b{words[-1]}\b", ALL)]
    paths = {route.path for module in (_alert_routes, _map_routes, _operation_routes) for route in module.router.routes}
    api = PAGES[ROOT / "docs/api.md"]
    missing += [path for path in paths if re.sub(r"/\{\w+\}$", "", path).rpartition("/")[2] not in api]
    keys = {key for model in Config.model_json_schema()["$defs"].values() for key in model["properties"]}
    missing += [key for key in keys | set(Config.model_fields) if not re.search(rf"[`.\[]{key}[`.\]]", ALL)]
    assert missing == []


def test_each_link_leads_somewhere():
    def anchors(text):
        return {
            re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)
        }

    links = [(page, *link) for page, text in PAGES.items() for link in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text)]
    assert len(links) > 100
    for page, name, anchor in links:
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), f"{page.name}: {name}"
        assert not anchor or anchor in anchors(PAGES[target]), f"{page.name}: {name}#{anchor}"
    assert [page.name for page in PAGES if f"({page.relative_to(ROOT)})" not in PAGES[ROOT / "README.md"]] == [
        "README.md"
    ]
