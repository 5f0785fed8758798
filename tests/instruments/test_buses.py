"""Resources other than a raw socket."""

import os
import struct
import threading

import numpy as np
import pytest

from tests.instruments.bench import closed_resource
from wsms_drivers import DeviceError
from wsms_hil.sim._server import LoopbackServer

HEADER = struct.Struct("!2sBBIQ")
DATA_END = 7
# IVI-6.1: initialise both channels, agree on a message size, and the two steps of a device clear.
RESPONSES = {0: 1, 17: 18, 15: 16, 19: 23, 8: 9}


def hislip_server(analyser):
    """Replies end with the message alone, and have no LF."""

    def serve(connection):
        with connection.makefile("rb") as stream:
            while header := stream.read(HEADER.size):
                _, kind, _, parameter, size = HEADER.unpack(header)
                payload = stream.read(size)
                if kind == DATA_END:
                    reply = analyser.execute(payload.decode())
                else:
                    kind, parameter, reply = RESPONSES[kind], 0, payload * (kind == 15)
                if reply is not None:
                    connection.sendall(HEADER.pack(b"HS", kind, 0, parameter, len(reply)) + reply)

    return LoopbackServer(serve)


def measure_and_restore(bench, resource):
    before = bench.settings_now()
    driver, snapshot = bench.ready(resource=resource)
    assert driver.read() == pytest.approx(bench.cable.gain, rel=1e-5)
    bench.strike("short_block")
    swept = driver.sweep(290e9, 310e9, 2001)
    np.testing.assert_allclose(swept, bench.cable.response(np.linspace(290e9, 310e9, 2001)), atol=1e-5)
    assert len(bench.warnings) == 1
    driver.restore(snapshot)
    driver.close()
    assert bench.settings_now() == before


def test_hislip(desk):
    bench = desk("pna")
    bench.lack(":SENS1:CORR:STAT")
    server = hislip_server(bench.analyser)
    try:
        measure_and_restore(bench, f"TCPIP::127.0.0.1::hislip0,{server.port}::INSTR")
    finally:
        server.close()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_serial_port(desk):
    bench = desk("zna", timeout="1 s")
    ours, theirs = os.openpty()

    def serve():
        with os.fdopen(ours, "rb") as lines, os.fdopen(ours, "wb", closefd=False) as replies:
            try:
                for line in lines:
                    if (reply := bench.analyser.execute(line.decode())) is not None:
                        replies.write(reply + b"\n")
                        replies.flush()
            except OSError:
                return

    threading.Thread(target=serve, daemon=True).start()
    try:
        measure_and_restore(bench, f"ASRL{os.ttyname(theirs)}::INSTR")
    finally:
        os.close(theirs)


@pytest.mark.parametrize("kind", ["serial", "hislip", "alias"])
def test_whatever_fails_to_open_is_a_device_error(desk, tmp_path, kind):
    resource = {
        "serial": f"ASRL{tmp_path / 'missing'}::INSTR",
        "hislip": f"TCPIP::127.0.0.1::hislip0,{closed_resource().split('::')[2]}::INSTR",
        "alias": "NoSuchAlias",
    }[kind]
    with pytest.raises(DeviceError) as raised:
        desk("pna").driver(resource=resource).open()
    assert str(raised.value).startswith(resource)
    assert "\n" not in str(raised.value)


def test_a_vendors_library_that_cannot_be_loaded_is_explained(desk, monkeypatch):
    def missing(specification):
        assert specification == "@ivi"
        raise OSError("Could not open VISA library:\n")

    monkeypatch.setattr("pyvisa.ResourceManager", missing)
    with pytest.raises(DeviceError, match="visa: python"):
        desk("pna").driver(visa="vendor").open()
