"""Run atheris over the targets, one at a time. `scripts/fuzz` starts this."""

import argparse
import os
import random
import re
import signal
import sys
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import atheris

from tests.fuzz.mutations import minimised, stretched, with_another_value

_WATCHED = ["sbcap", "cbc", "mme_stub", "sbcap_lab", "asn1tools", "python_multipart"]
_LONGEST_INPUT = 8192
_STRETCH_ODDS = 0.002
_MINIMISING_SECONDS = 5


def fuzz(target, home, seconds, more_seeds):
    """Never returns. It goes on after a finding, unless that stops the interpreter itself."""
    seen, rng = set(), random.Random()

    def test(data):
        for tried in [data, stretched(data, rng)] if rng.random() < _STRETCH_ODDS else [data]:
            if (found := target.finding(tried)) and found.name not in seen:
                seen.add(found.name)
                keep(found, tried)

    def keep(found, data):
        (path := home / "findings" / found.name).write_bytes(data)
        (home / "findings" / f"{found.name}.txt").write_text(found.text, errors="backslashreplace")

        def still_fails(shorter):
            return (again := target.finding(shorter)) and again.name == found.name

        path.write_bytes(minimised(data, still_fails, _MINIMISING_SECONDS))

    def mutate(data, most, seed):
        if (own := random.Random(seed)).random() < 0.5:
            return with_another_value(data, own)[:most]
        return atheris.Mutate(data, most)

    for number, seed in enumerate(target.seeds()):
        (home / "corpus" / f"seed-{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", f"-max_len={_LONGEST_INPUT}", "-len_control=20", "-timeout=300"]
    options += ["-report_slow_units=300", f"-artifact_prefix={home}/findings/", str(home / "corpus"), *more_seeds]
    atheris.Setup([sys.argv[0], *options], test, **{"custom_mutator": mutate} if target.is_text else {})
    atheris.Fuzz()


def run(target, home, seconds, more_seeds):
    """Whether all is well. libFuzzer ends the process that it runs in, so each target has its own."""
    for directory in "corpus", "findings":
        (home / directory).mkdir(parents=True, exist_ok=True)
    for old in (home / "findings").iterdir():
        old.replace(home / "corpus" / old.name) if old.suffix != ".txt" else old.unlink()  # to be tried again
    if not (child := os.fork()):
        with (home / "log").open("w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        fuzz(target, home, seconds, more_seeds)
    try:
        _, status, usage = os.wait4(child, 0)
    except KeyboardInterrupt:
        os.kill(child, signal.SIGKILL)
        sys.exit(130)
    done = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", (home / "log").read_text(errors="replace"))
    found = sorted(path for path in (home / "findings").iterdir() if path.suffix != ".txt")
    result = f"{int(done[1]):>10,} runs {int(done[2]):>6,} edges" if done else f"stopped early; see {home / 'log'}"
    print(f"{home.name:<14}{result} {usage.ru_utime + usage.ru_stime:>5.0f} s of CPU {len(found):>3} found", flush=True)
    for path in found:
        print(f"    {path}", flush=True)
    return bool(done) and not status and not found


def main():
    with redirect_stderr(StringIO()):  # atheris names each module that it instruments
        from tests.fuzz.targets import TARGETS
        from tests.support import ROOT

    parser = argparse.ArgumentParser(
        "scripts/fuzz", description="Fuzz the parsers. Exits with 1 on a finding.", epilog=" ".join(TARGETS)
    )
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default all, which are listed below")
    parser.add_argument("--seconds", type=int, default=20, metavar="N", help="for each target (20)")
    parser.add_argument("--seeds", action="append", default=[], metavar="DIR", help="more inputs to start from")
    parser.add_argument("--out", type=Path, default=ROOT / "build/fuzz", metavar="DIR", help="for corpus and findings")
    given = parser.parse_args()
    if unknown := set(given.targets) - TARGETS.keys():
        parser.error(f"there is no target {min(unknown)!r}; give any of {', '.join(TARGETS)}")
    if given.seconds < 1:
        parser.error("--seconds must be at least 1")
    if missing := [name for name in given.seeds if not Path(name).is_dir()]:
        parser.error(f"--seeds: {missing[0]} is no directory")
    results = [run(TARGETS[name], given.out / name, given.seconds, given.seeds) for name in given.targets or TARGETS]
    sys.exit(not all(results))


with atheris.instrument_imports(include=_WATCHED, enable_loader_override=False):
    main()
