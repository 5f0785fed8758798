"""A text board on a pseudo-terminal, written without the project's code."""

import contextlib
import os
import select
import threading
import time

import pytest

from tests.boards.ends import QUICK, Log, bench_with
from wsms_hil._devices.boards import make_boards


class Terminal(contextlib.ExitStack):
    """Gives each line, or with no terminator each chunk, to `answer`, and sends back what that returns."""

    def __init__(self, answer, terminator=b"\n", asleep_s=0.0, banner=b""):
        super().__init__()
        tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
        self.heard, self.log = [], Log()
        self._near, far = os.openpty()
        tty.setraw(far)
        self.port = os.ttyname(far)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(answer, terminator, asleep_s, banner))
        self._thread.start()
        self.callback(os.close, far)
        self.callback(self.unplug)

    def unplug(self):
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join()
            os.close(self._near)

    def board(self, boards, **tx):
        bench = bench_with(boards=QUICK | boards | {"ports": [self.port]}, **tx)
        [board] = make_boards(bench.tx, "tx", self.log.observer)
        self.callback(board.close)
        return board

    def say(self, data):
        os.write(self._near, data)

    def _serve(self, answer, terminator, asleep_s, banner):
        time.sleep(asleep_s)
        self.say(banner)
        unread = b""
        while not self._stop.is_set():
            if select.select([self._near], [], [], 0.01)[0]:
                unread += os.read(self._near, 4096)
                *lines, unread = unread.split(terminator) if terminator else (unread, b"")
                for line in lines:
                    self.heard.append(line)
                    self.say(answer(line) or b"")


class PlainBoard:
    """SET, GET, EN and *IDN?, as in the plain profile."""

    def __init__(self, ok=b"OK\r\n", echo=False, delay_s=0.0):
        self.ok, self.echo, self.delay_s = ok, echo, delay_s
        self.reboot()

    def reboot(self):
        self.codes, self.enables = {0: [0] * 16, 1: [0] * 16}, {0: 0, 1: 0}

    def __call__(self, line):
        time.sleep(self.delay_s)
        return (line + b"\r\n") * self.echo + self._reply(*line.decode("latin-1").split())

    def _reply(self, verb="", chain="0", value=""):
        if verb == "*IDN?":
            return b"ACME,PS16,0042\r\n"
        if verb == "GET":
            return ", ".join(map(str, self.codes[int(chain)])).encode() + b"\r\n"
        if verb == "SET":
            self.codes[int(chain)] = list(map(int, value.split(",")))
        elif verb == "EN":
            self.enables[int(chain)] = int(value)
        else:
            return b"ERR\r\n"
        return self.ok
