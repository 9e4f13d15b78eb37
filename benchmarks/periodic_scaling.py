"""How the time for the spacecraft's transfer matrix grows with the period."""

import runpy
import time
import timeit
from functools import partial
from pathlib import Path

import polezero as pz

EXAMPLE = Path(__file__).parent.parent / "examples" / "spacecraft.py"


def seconds(call, repeats):
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeats))


def main():
    spacecraft = runpy.run_path(str(EXAMPLE))["spacecraft"]
    short, long = spacecraft(240), spacecraft(2400)
    print("| Work | Processor seconds |\n| --- | --- |")
    for label, confirm in ("by default", True), ("with `confirm=False`", False):
        entry = partial(pz.zpk, rows=[99], columns=[99], confirm=confirm)
        first, second = (seconds(partial(entry, system), 10) for system in (short, long))
        print(f"| One entry {label}, period 240 | {first:.4f} |")
        print(f"| One entry {label}, period 2,400 | {second:.4f} ({second / first:.1f} times) |")
    print(
        f"| The 240 × 120 table, period 120 | {seconds(partial(pz.zpk, spacecraft(120)), 3):.2f} |"
    )
