"""Play many seeds, and print the shortest story for each way in which they fail."""

import argparse
import gc
import os
import sys
import time
import traceback
from collections import defaultdict
from multiprocessing import Pool

from tests.simulation.run import play, shrink
from tests.simulation.scenario import generate


def _kind_of_failure(seed):
    try:
        violation = play(generate(seed))
    except Exception as error:
        return seed, "exception: " + "".join(traceback.format_exception(error)[-6:])
    return seed, violation and violation.kind


def _shrunk(seed):
    scenario = generate(seed)
    scenario, violation = shrink(scenario, play(scenario))
    return f"{violation}\n{scenario}"


def main():
    parser = argparse.ArgumentParser(prog="scripts/simulate", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000, help="how many to play (default: 10000)")
    parser.add_argument("--first", type=int, default=0, help="the seed to begin with")
    parser.add_argument("--minutes", type=float, default=60, help="fail if they take longer (default: 60)")
    parser.add_argument("--stories", type=int, default=1, help="how many to shrink for each kind of failure")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    gc.freeze()
    gc.set_threshold(50_000)  # collections would take a tenth of the time
    began = time.monotonic()
    failures = defaultdict(list)
    played = 0
    with Pool(options.jobs) as pool:
        results = pool.imap_unordered(_kind_of_failure, range(options.first, options.first + options.seeds))
        for played, (seed, kind) in enumerate(results, 1):
            if kind:
                failures[kind].append(seed)
                print(f"seed {seed}: {kind}", file=sys.stderr)
            if played % 500 == 0:
                print(f"{played:,} played, {sum(map(len, failures.values())):,} failed", file=sys.stderr)
            if time.monotonic() > began + 60 * options.minutes:
                break
    seconds = time.monotonic() - began
    with Pool(options.jobs) as pool:
        for kind, seeds in sorted(failures.items()):
            print(f"\n== {kind}: {len(seeds):,} seed(s), among them {sorted(seeds)[:8]}", flush=True)
            if not kind.startswith("exception"):
                for text in pool.imap(_shrunk, sorted(seeds)[: options.stories]):
                    print(f"\n{text}", flush=True)
    failed = sum(map(len, failures.values()))
    print(f"\n{played:,} of {options.seeds:,} seeds played in {seconds:.0f} s; {failed:,} failed")
    return 1 if failed or played < options.seeds else 0


if __name__ == "__main__":
    sys.exit(main())
