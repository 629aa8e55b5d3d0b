"""Send alerts through two CBCs while things break, and judge what is left on air."""

import argparse
import logging
import shutil
import sys
import tempfile
import time
from pathlib import Path

import pytest
import trio

from tests.campaign.campaign import run_campaign
from tests.postgres import running_postgres

SHOWN = 5


def main():
    parser = argparse.ArgumentParser("scripts/campaign", description=__doc__)
    for name, default in ("seed", 1), ("alerts", 1000), ("faults", 100):
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")
    asked = parser.parse_args()
    if not 1 <= asked.alerts <= 4000 or not 1 <= asked.faults <= 1000:
        parser.error("give 1 to 4,000 alerts, and 1 to 1,000 faults")
    directory, began = Path(tempfile.mkdtemp(prefix="sbcap-campaign-")), time.monotonic()
    print(f"The logs are in {directory}, and stay there if it fails", file=sys.stderr)
    logging.basicConfig(filename=directory / "radio.log", format="%(asctime)s %(message)s")
    with running_postgres() as postgres:
        campaign, broken = trio.run(run_campaign, directory, postgres, asked.seed, asked.alerts, asked.faults)

    seen = campaign.evidence
    updates = sum(len(revisions) - 1 for revisions in seen.acknowledged.values())
    print(f"Seed {asked.seed}: {len(seen.acknowledged):,} alerts, {updates:,} updates, {len(seen.cancelled):,} cancels")
    print(f"Faults: {_listed(campaign.faults)}")
    print(f"Requests repeated: {_listed(campaign.repeats)}")
    if times := sorted(campaign.takeovers):
        print(
            f"From kill -9 until the standby has a link: median {times[len(times) // 2]:.1f} s, most {times[-1]:.1f} s"
        )
    print(f"Handsets showed {sum(map(len, seen.shown.values())):,} warnings")
    print(
        f"Judged {campaign.settled_in:.0f} s after the last request or fault; {time.monotonic() - began:.0f} s in all"
    )
    for demand, findings in broken.items():
        print(f"{'FAIL' if findings else 'pass'}  {demand}{f' ({len(findings):,} findings)' if findings else ''}")
        for finding in findings[:SHOWN]:
            print(f"        {finding}")
    if any(broken.values()):
        return 1
    shutil.rmtree(directory)
    return 0


def _listed(counts):
    return ", ".join(f"{name.replace('_', ' ')} {number:,}" for name, number in counts.most_common()) or "none"


try:
    sys.exit(main())
except (pytest.skip.Exception, pytest.fail.Exception) as missing:
    sys.exit(f"{missing}; scripts/test installs what is needed")
