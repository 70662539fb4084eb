"""A benchmark's row, and how time and memory are taken."""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

Result = TypeVar("Result")


class Row(NamedTuple):
    name: str
    wrgeo_s: float
    peer: str
    peer_s: float
    ratio: float
    """How many times faster wrgeo is for a target of ">= x"; how many times slower for "<= x"."""
    target: str
    is_met: bool
    peak_mb: float
    """Of the process that did wrgeo's part."""


def faster(name: str, seconds: float, mb: float, peer: str, peer_s: float, least: float) -> Row:
    ratio = peer_s / seconds
    return Row(name, seconds, peer, peer_s, ratio, f">= {least:,}", ratio >= least, mb)


def slower(name: str, seconds: float, mb: float, peer: str, peer_s: float, most: float) -> Row:
    ratio = seconds / peer_s
    return Row(name, seconds, peer, peer_s, ratio, f"<= {most:,}", ratio <= most, mb)


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb() -> float:
    """Of this process."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":
        # Here getrusage would report the parent's peak, which a new process inherits.
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
