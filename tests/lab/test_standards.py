"""docs/standards.md cites tests that exist."""

import re

from tests.support import ROOT

PAGE = (ROOT / "docs/standards.md").read_text(encoding="utf-8")
CITATION = re.compile(r"`([^`:]+\.py)(?:::([^`]+))?`")


def exists(file, name):
    path = ROOT / "tests" / file
    if not path.is_file():
        return False
    return not name or name in re.findall(r"^(?:async )?def (test_\w+)\(", path.read_text("utf-8"), re.MULTILINE)


def test_every_cited_test_exists():
    cited = CITATION.findall(PAGE)
    assert len(cited) == PAGE.count(".py") > 100
    assert [citation for citation in cited if not exists(*citation)] == []


def test_every_clause_has_a_status_and_every_claim_a_test():
    tables = re.findall(r"^\| Clause \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
    assert len(tables) == PAGE.count("\n## ")
    for row in "".join(tables).splitlines():
        _, status, _, tests = map(str.strip, row[1:-1].split("|"))
        assert status in (("supported", "partly") if CITATION.search(tests) else ("unsupported",)), row
