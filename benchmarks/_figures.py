"""Timing, and printing a figure beside its target."""

import time
from collections.abc import Callable


def show(name: str, figure: str, target: str, holds: bool) -> bool:
    print(f"{name:<58}{figure:>10}   target {target:<18}{'ok' if holds else 'MISSED'}", flush=True)
    return holds


def least_seconds(work: Callable[[], object], repeats: int) -> float:
    """The quickest of several tries, since other programs can only slow one down."""
    tries = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        tries.append(time.perf_counter() - started)
    return min(tries)
