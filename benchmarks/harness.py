"""Interleaved runs, each in a process of its own so that its peak memory is its own."""

import importlib
import importlib.util
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Side:
    """`function` ("module.name") returns a dict with `seconds`, and any other figures to show."""

    label: str
    function: str
    arguments: dict = field(default_factory=dict)
    needs: str | None = None


@dataclass(frozen=True)
class Comparison:
    """Every ratio is a side's time over the first side's. `prepare` writes inputs, untimed."""

    title: str
    sides: list[Side]
    prepare: Side | None = None


def hardware() -> str:
    import gmpy2
    import numpy as np
    from threadpoolctl import threadpool_info

    blas = ", ".join(
        f"{lib['internal_api']} {lib['version']} ({lib.get('architecture')} kernels)"
        for lib in threadpool_info()
    )
    return (
        f"{_from_proc('cpuinfo', 'model name') or platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, NumPy {np.__version__}, {blas}, "
        f"{gmpy2.mp_version()}"
    )


def _from_proc(file: str, key: str) -> str | None:
    path = Path("/proc", file)
    found = path.exists() and re.search(
        rf"^{key}\s*:\s*(.*)$", path.read_text("utf-8"), re.MULTILINE
    )
    return found[1] if found else None


def peak_megabytes() -> float:
    """This process's peak resident memory; 0 where the system does not say."""
    return int((_from_proc("self/status", "VmHWM") or "0").split()[0]) * 1024 / 1e6


def compare(name: str, comparison: Comparison, repeats: int) -> None:
    print(f"\n{name}: {comparison.title}", flush=True)
    sides = []
    for side in comparison.sides:
        if side.needs and not importlib.util.find_spec(side.needs):
            print(f'  {side.label}: skipped; pip install ".[peers]" to include it')
        else:
            sides.append(side)
    with tempfile.TemporaryDirectory() as folder:
        if comparison.prepare:
            _run(comparison.prepare, folder)
        runs = [[_run(side, folder) for side in sides] for _ in range(repeats)]
    for index, side in enumerate(sides):
        own = [run[index] for run in runs]
        line = f"  {side.label:<44} {_spread([each['seconds'] for each in own], ' s')}"
        if index:
            line += f"  {_spread([run[index]['seconds'] / run[0]['seconds'] for run in runs], 'x')}"
        others = (key for key in own[0] if key != "seconds" and own[0][key] is not None)
        figures = (f"{key} {_typical([each[key] for each in own])}" for key in others)
        print(f"{line}  [{', '.join(figures)}]", flush=True)


def _typical(values: list) -> str:
    return values[0] if isinstance(values[0], str) else f"{statistics.median(values):.3g}"


def _spread(values: list[float], unit: str) -> str:
    return f"{statistics.median(values):.3g}{unit} ({min(values):.3g} to {max(values):.3g})"


def _run(side: Side, folder: str) -> dict:
    python = [sys.executable, "-W", "ignore::UserWarning"]  # on privacy, which is not the subject
    command = [*python, "-m", __name__, folder, side.function, json.dumps(side.arguments)]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


if __name__ == "__main__":
    module, _, function = sys.argv[2].rpartition(".")
    work = getattr(importlib.import_module(f"benchmarks.{module}"), function)
    os.chdir(sys.argv[1])
    figures = work(**json.loads(sys.argv[3])) or {}
    print(json.dumps({"peak MB": peak_megabytes()} | figures))
