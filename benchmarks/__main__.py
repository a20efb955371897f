"""Run comparisons and print their ratios."""

import argparse
import fnmatch

from benchmarks.comparisons import COMPARISONS
from benchmarks.harness import compare, hardware

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "names", nargs="*", help=f"{', '.join(COMPARISONS)} or a pattern; by default all"
)
parser.add_argument("--repeats", type=int, default=3, help="interleaved runs of each side")
arguments = parser.parse_args()
chosen = {pattern: fnmatch.filter(COMPARISONS, pattern) for pattern in arguments.names or ["*"]}
if unknown := [pattern for pattern, names in chosen.items() if not names]:
    parser.error(f"no such comparison: {', '.join(sorted(unknown))}")

print(hardware())
for name in (name for names in chosen.values() for name in names):
    compare(name, COMPARISONS[name], arguments.repeats)
