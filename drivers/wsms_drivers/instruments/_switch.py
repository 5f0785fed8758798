"""A switch that takes SCPI."""

import re
import time

from wsms_drivers._interfaces import Identity, Observer
from wsms_drivers.instruments._options import SwitchOptions
from wsms_drivers.instruments._replies import HiccupError, excerpt, identity_fields, parse_number, same_value
from wsms_drivers.instruments._session import Session


class ScpiSwitch:
    """Connects one port at a time. Relays wear, so a port that is connected already is left alone."""

    def __init__(self, options: SwitchOptions, observer: Observer | None = None) -> None:
        self._options = options
        self._session = Session(
            options.resource, options.visa, options.timeout_s, observer or Observer(), self._doubt
        )
        self._connected: str | None = None

    @property
    def address(self) -> str:
        return self._options.resource

    def open(self) -> Identity:
        self._doubt()
        self._session.open()
        return Identity(self._session.identity, identity_fields(self._session.identity)[2] or None)

    def close(self) -> None:
        self._doubt()
        self._session.close()

    def select(self, position: int) -> None:
        if not 0 <= position < len(self._options.ports):
            raise self._session.failure(f"has no position {position} among its {len(self._options.ports)}")
        port = self._options.ports[position]
        if port != self._connected:
            self._session.persist(lambda: self._connect(port))
            time.sleep(self._options.settling_s)
            self._connected = port

    def _doubt(self) -> None:
        self._connected = None

    def _connect(self, port: str) -> None:
        maybe_closed = self._options.ports if self._connected is None else (self._connected,)
        self._doubt()
        if self._options.release:
            for other in maybe_closed:
                self._session.send(self._options.release.replace("{port}", other))
        command = self._options.select.replace("{port}", port)
        self._session.send(command)
        if parse_number(reply := self._session.query("*OPC?")) != 1:
            raise HiccupError(f"{excerpt(reply)} came in reply to *OPC?")
        if errors := self._session.errors():
            raise self._session.failure(f"refused {command} with error {errors[0]}")
        if self._options.confirm:
            self._confirm(self._options.confirm, port)

    def _confirm(self, template: str, port: str) -> None:
        query = template.replace("{port}", port)
        reply = self._session.query(query)
        if "{port}" in template:
            confirmed = same_value(reply, "1")
        else:
            confirmed = same_value(re.sub(r"^.*\(@|[)\"']", "", reply), port)
        if not confirmed:
            raise HiccupError(f"port {port} is not connected: {query} gives {excerpt(reply)}")
