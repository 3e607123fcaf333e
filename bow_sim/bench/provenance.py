"""What a sweep's figures depend on besides its options: the code, the libraries and the machine."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import bow_sim

LIBRARIES = ("bow-sim", "numba", "numpy", "daqp", "python-fcl", "mujoco")


def versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES} | {"Python": platform.python_version()}


def source_digest() -> str:
    """Tells edited copies of one version apart."""
    package = Path(bow_sim.__file__).parent
    sources = sorted([*package.rglob("*.py"), *package.rglob("*.json")])
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            processor = named[1]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{processor}, {cores} cores, {platform.system()}"


def load_average() -> float | None:
    return round(os.getloadavg()[0], 1) if hasattr(os, "getloadavg") else None
