"""The `boards` section and profiles: what is refused, and with which words."""

import pytest

from tests.boards.ends import BENCH, ONE_AT_A_TIME, PLAIN, bench_with, text
from wsms_drivers import Observer
from wsms_hil._bench import load_bench
from wsms_hil._devices.boards import make_boards
from wsms_hil._errors import InputError

ONE_PORT = {"ports": ["COM1"]}
VOLTS = {"unit": "volts", "full_scale": ["0 V", "10 V"]}


@pytest.mark.parametrize(
    ("boards", "message"),
    [
        (text(set_all="SET {chain.__class__} {codes}"), "set_all.*plain fields"),
        (text(set_all="SET {chain} {codes[0]}"), "set_all.*plain fields"),
        (text(set_all="SET {chain!r} {codes}"), "set_all.*plain fields"),
        (text(set_all="SET {} {codes}"), "set_all.*plain fields"),
        (text(set_all="SET {chain:999999999} {codes}"), "set_all.*unusable format"),
        (text(set_all="SET {chain:{codes}} {codes}"), "set_all.*unusable format"),
        (text(set_all="SET {chain {codes}"), "set_all.*brace"),
        (text(set_all="SET {chain}"), "set_all.*must contain {codes}"),
        (text(set_all="SET {codes}"), "set_all.*must contain {chain}"),
        (text(set_all="SET {chain} → {codes}"), "set_all.*U\\+2192"),
        (text(**ONE_AT_A_TIME | {"set": "P {chain} {code}"}), "set.*must contain {element}"),
        (text(set_all=None), "needs set_all or set"),
        (text(enable="EN {chain}"), "enable.*must contain {on}"),
        (text(code_format="999999999d"), "code_format.*not a format"),
        (text(separator=""), "separator.*fixed width"),
        (text(separator="-"), "separator.*part of a number"),
        (text(terminator=""), "get_all.*terminator"),
        (text(packing={"bits": 3, "as": "hex"}), "packing.*too few bits"),
        (text(code_table=[1, 2, 3]), "3 entries for 16 states"),
        (text(unit="volts"), "needs a shifter table"),
        (text(**VOLTS, code_format="d"), "two states alike"),
        (text(**VOLTS) | {"limits": {"volts": ["0 V", "9 V"]}}, "volts.*need 0 to 10"),
        (
            text(unit="volts", full_scale=["0 V", "9.96 V"], code_format=".1f")
            | {"limits": {"volts": ["0 V", "9.96 V"]}},
            "need 0 to 10",
        ),
        (text(code_table=list(range(100, 116))) | {"limits": {"codes": [0, 110]}}, "codes.*need 100 to 115"),
        ({"limits": {"codes": [0, 14]}}, "codes.*need 0 to 15"),
        ({"limits": {"volts": ["0 V", "9 V"]}}, "volts.*cannot be kept"),
        (text() | {"wiring": list(range(1, 17))}, "wiring.*0 to 15 once"),
        (text() | {"addresses": [3]}, "addresses.*{board}"),
        ({"driver": "text"}, "profile.*missing"),
        ({"profile": PLAIN}, "profile.*driver: text"),
        ({"driver": "txet"}, "driver.*native, text"),
        ({"driver": "text", "profile": "no-such"}, "profile.*open-ris"),
        ({"ports": ["COM1", "COM2"]}, "ports.*lists 2, and needs 1"),
        ({"ports": ["spy://COM1?file=x"]}, "ports.*socket://HOST:PORT"),
        ({"ports": ["socket://roof.invalid"]}, "ports.*socket://HOST:PORT"),
    ],
)
def test_what_is_refused(boards, message):
    with pytest.raises(InputError, match=message):
        bench_with(boards=ONE_PORT | boards).require("devices")


@pytest.mark.parametrize("absent", ["", "none", "Off"])
def test_a_command_may_be_said_to_be_absent(absent):
    profile = bench_with(boards=text(ok=absent, enable=absent)).tx.boards.profile
    assert (profile.ok, profile.enable) == (None, None)


def test_native_boards_cannot_share_a_port():
    with pytest.raises(InputError, match="COM1 2 times"):
        bench_with(subarrays=[2, 1], boards={"ports": ["COM1", "COM1"]}).require("devices")


def test_limits_hold_for_a_caller_that_did_not_validate():
    with pytest.raises(InputError, match="limits"):
        make_boards(bench_with(boards=ONE_PORT | {"limits": {"codes": [0, 7]}}).tx, "tx", Observer())


def test_a_measured_shifters_volts_are_held_to_the_limit_on_a_native_board(shared):
    shifter = {"bits": None, "table": str(shared / "data" / "ps_analog_5g8"), "frequency": "5.798 GHz"}
    bench_with(shifter=shifter, boards=ONE_PORT | {"limits": {"volts": ["0 V", "22 V"]}}).require("devices")
    with pytest.raises(InputError, match="need 0 to 22"):
        bench_with(shifter=shifter, boards=ONE_PORT | {"limits": {"volts": ["0 V", "20 V"]}}).require(
            "devices"
        )


def with_profile_file(folder, content):
    (folder / "mine.yaml").write_bytes(content)
    bench = BENCH.replace("chains: 2,", "chains: 2, boards: {driver: text, ports: COM1, profile: mine.yaml},")
    (folder / "bench.yaml").write_text(bench, encoding="utf-8")
    return load_bench(folder / "bench.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("terminator", ['"\\r\\n"', "'\\r\\n'", "CRLF"])
def test_a_profile_file_as_people_save_it(tmp_path, encoding, terminator):
    typed = f'# Süd\r\nTerminator: {terminator}\r\nSet_All: "SET\xa0{{chain}} {{codes}}"\r\n'
    typed += "code_format: 02X\r\nok: 00\r\n"
    bench = with_profile_file(tmp_path, typed.encode(encoding))
    dialect = bench.tx.boards.dialect(bench.tx)
    assert (dialect.terminator, dialect.set_all, dialect.ok) == ("\r\n", "SET {chain} {codes}", "00")
    assert dialect.write_codes([1, 15]) == "01,0F"


def test_a_mistake_in_a_profile_file_is_given_its_own_line(tmp_path):
    with pytest.raises(InputError, match=r"(?s)mine\.yaml.{0,8}2.*terminator"):
        with_profile_file(tmp_path, b'set_all: "S {chain} {codes}"\nterminater: "\\n"\n')
