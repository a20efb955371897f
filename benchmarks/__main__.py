"""Run comparisons and print their ratios."""

import argparse

from benchmarks.comparisons import COMPARISONS
from benchmarks.harness import compare, hardware

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(COMPARISONS)}; by default all")
parser.add_argument("--repeats", type=int, default=3, help="interleaved runs of each side")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(COMPARISONS):
    parser.error(f"no such comparison: {', '.join(sorted(unknown))}")

print(hardware())
for name in arguments.names or COMPARISONS:
    compare(name, COMPARISONS[name], arguments.repeats)
