"""The principal component of the digits among three MPyC processes on loopback.

MPyC is told the eigenvalue gap, and takes no more steps than 1e-9 needs. The data is centred for
it, and the clock runs from the parties' connection to the output.
"""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np

from benchmarks import problems
from benchmarks.harness import ROOT, peak_megabytes

ITERATIONS = 240
SQUARINGS = 8
_LOOPBACK = "127.0.0.1"


def solve(method: str) -> dict:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((_LOOPBACK, 0))) for _ in range(3)]
        addresses = [f"-P{_LOOPBACK}:{each.getsockname()[1]}" for each in sockets]
    command = [sys.executable, "-m", __name__, method, "--no-log", *addresses]
    parties = [
        subprocess.Popen([*command, f"-I{i}"], cwd=ROOT, stdout=subprocess.PIPE) for i in range(3)
    ]
    figures = [json.loads(party.communicate()[0].splitlines()[-1]) for party in parties]
    return figures[0] | {"peak MB": sum(each["peak MB"] for each in figures)}


async def _party(mpc, method: str) -> None:
    data = problems.digits()
    block = problems.blocks(data, 3)[mpc.pid]
    start = np.random.default_rng(0).normal(size=len(block)) / 8
    await mpc.start()
    began = time.perf_counter()
    fixed = mpc.SecFxp(2 * 44, 44)
    first, second, third = mpc.input(fixed.array(block @ block.T, integral=False))
    matrix = first + second + third
    if method == "squaring":
        for _ in range(SQUARINGS):
            matrix = matrix @ matrix.T  # MPyC exploits the symmetry
            matrix = matrix * (1 / matrix.trace())
        vector = matrix @ start
    else:
        vector = fixed.array(start, integral=False)
        matrix = matrix * 7  # near 1/λ₁, so that the iterate keeps its size for a while
        for step in range(ITERATIONS):
            vector = matrix @ vector
            if step % 80 == 79:
                vector = vector * (1 / (vector @ start))
    result = np.asarray(await mpc.output(vector), float)
    seconds = time.perf_counter() - began
    await mpc.shutdown()
    print(
        json.dumps(
            {"seconds": seconds, "error": problems.error(result, data), "peak MB": peak_megabytes()}
        )
    )


if __name__ == "__main__":
    import asyncio
    from functools import partialmethod

    # MPyC has no option for this, and would listen on every interface.
    asyncio.BaseEventLoop.create_server = partialmethod(
        asyncio.BaseEventLoop.create_server, host=_LOOPBACK
    )
    sys.argv.append("--no-uvloop")  # whose loop that line would not reach
    from mpyc.runtime import mpc

    mpc.run(_party(mpc, sys.argv[1]))
