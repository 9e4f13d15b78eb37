"""Markdown tables, printed row by row because a row can take a minute."""

import os
import platform
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

import polezero as pz


def start_table(title, *columns, note=""):
    print(f"\n## {title}\n" + (f"\n{note}\n" if note else ""))
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def describe_machine(peers):
    libraries = {
        f"{each['internal_api']} {each['version']} on {each['num_threads']} threads"
        for each in threadpool_info()
        if each["user_api"] == "blas"
    }
    versions = [f"polezero {pz.__version__}", f"Python {platform.python_version()}"]
    for name in ("numpy", "scipy", *peers):
        versions += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}.")
    print(f"{', '.join(versions)}; {', '.join(sorted(libraries))}.", flush=True)


def _processor():
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "Unknown processor"
