"""The simulated bench in a process of its own, where the controller's work cannot hold it up."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Protocol

from wsms_drivers import DeviceError
from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil.sim._simulate import Served, simulate

_EXIT_WAIT_S = 2.0
# Every device is a thread, and by default each would wait 5 ms for its turn.
_THREAD_SWITCH_S = 2e-4


class _Pipe(Protocol):
    def send(self, message: Any, /) -> None: ...
    def recv(self) -> Any: ...


@contextmanager
def simulate_in_child(bench: Bench, **options: Any) -> Iterator[Served]:
    """As `simulate`. The child ends when its pipe closes, so it cannot outlive even a killed parent."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(theirs, bench, options))
    child.start()
    theirs.close()
    lock = threading.Lock()

    def call(name: str, *arguments: Any) -> Any:
        with lock:
            with suppress(OSError):
                ours.send((name, arguments))
            return _answer(ours)

    try:
        yield Served(_answer(ours), partial(call, "operator"), lambda arrays: call("score", dict(arrays)))
    finally:
        ours.close()
        child.join(_EXIT_WAIT_S)
        child.kill()
        child.join()


def _answer(pipe: _Pipe) -> Any:
    try:
        answer = pipe.recv()
    except (EOFError, OSError):
        raise DeviceError("the simulator's process has ended") from None
    if isinstance(answer, InputError):
        raise answer
    return answer


def _serve(pipe: _Pipe, bench: Bench, options: dict[str, Any]) -> None:
    from threadpoolctl import threadpool_limits

    # These reach the whole process group, and the controller still needs the devices to leave them safe.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    threadpool_limits(1)
    with suppress(EOFError, ConnectionError):
        try:
            with simulate(bench, **options) as simulated:
                pipe.send(simulated.bench)
                while True:
                    name, arguments = pipe.recv()
                    pipe.send(getattr(simulated, name)(*arguments))
        except InputError as error:
            pipe.send(error)
