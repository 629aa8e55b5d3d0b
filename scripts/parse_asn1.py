"""Parse asn1/*.asn into sbcap/per/generated/, which is what the package loads.

Parsing is too slow to do at each start. A test fails when the two are out of step.
"""

import json
from pathlib import Path

import asn1tools

ROOT = Path(__file__).resolve().parent.parent


def parse(source: Path) -> str:
    """The generated file for one module: asn1tools' parse tree, a type on each line."""
    [module] = asn1tools.parse_files(str(source)).values()
    types = module.pop("types")
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(tree)}" for name, tree in types.items())
    origin = json.dumps(f"by scripts/parse_asn1.py from asn1/{source.name}; do not edit")
    return f'{{"generated": {origin},\n"module": {json.dumps(module)},\n"types": {{\n{lines}\n}}}}\n'


if __name__ == "__main__":
    for path in sorted((ROOT / "asn1").glob("*.asn")):
        (ROOT / "sbcap/per/generated" / f"{path.stem}.json").write_text(parse(path))
