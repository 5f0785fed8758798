"""The simulated bench in a process of its own, where the controller's work cannot hold it up.

Nothing heavy is imported here, so that both processes can load their libraries side by side.
"""

from __future__ import annotations

import gc
import multiprocessing
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, Self

from wsms_hil._errors import InputError

if TYPE_CHECKING:
    from wsms_hil._bench import Bench
    from wsms_hil.sim._simulate import Served

_EXIT_WAIT_S = 2.0
# Every device is a thread, and by default each would wait 5 ms for its turn.
_THREAD_SWITCH_S = 2e-4


class _Pipe(Protocol):
    def send(self, message: Any, /) -> None: ...

    def recv(self) -> Any: ...


class SimulatorProcess:
    """The child ends when its pipe closes, so it cannot outlive even a killed parent."""

    def __enter__(self) -> Self:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._child = context.Process(target=_serve, args=(theirs,))
        self._child.start()
        theirs.close()
        self._lock = threading.Lock()
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        self._child.join(_EXIT_WAIT_S)
        self._child.kill()
        self._child.join()

    def begin(self, bench: Bench, **options: Any) -> None:
        """Have the child make its devices, with the options of `simulate`. Does not wait."""
        with suppress(OSError):
            self._pipe.send((bench, options))

    def served(self) -> Served:
        """Wait for the devices."""
        from wsms_hil.sim._simulate import Served

        return Served(self._answer(), partial(self._call, "operator"), lambda a: self._call("score", dict(a)))

    def _call(self, name: str, *arguments: Any) -> Any:
        with self._lock:
            with suppress(OSError):
                self._pipe.send((name, arguments))
            return self._answer()

    def _answer(self) -> Any:
        from wsms_drivers import DeviceError

        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise DeviceError("the simulator's process has ended") from None
        if isinstance(answer, InputError):
            raise answer
        return answer


def _serve(pipe: _Pipe) -> None:
    # These reach the whole process group, and the controller still needs the devices to leave them safe.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)

    from threadpoolctl import threadpool_limits

    from wsms_hil.sim import simulate

    sys.setswitchinterval(_THREAD_SWITCH_S)
    threadpool_limits(1)
    gc.freeze()
    with suppress(EOFError, ConnectionError):
        bench, options = pipe.recv()
        try:
            with simulate(bench, **options) as simulated:
                pipe.send(simulated.bench)
                while True:
                    name, arguments = pipe.recv()
                    pipe.send(getattr(simulated, name)(*arguments))
        except InputError as error:
            pipe.send(error)
