"""The text driver against boards that share no code with it, and against bytes written out by hand."""

import time

import numpy as np
import pytest

from tests.boards.ends import READY, codes, text
from tests.boards.terminal import PlainBoard, Terminal
from wsms_drivers import DeviceError

BARE = {"identify": None, "get_all": None, "enable": None, "set_all": None}
FOUR = {"elements": [4, 1], "shifter": {"bits": 4}}


@pytest.mark.parametrize(
    ("profile", "keys", "lines"),
    [
        ({"set_all": "SET {chain} {codes}"}, {}, [b"SET 1 0,1,10,15"]),
        (
            {"set_all": "S{chain}:{codes}", "code_format": "02X", "separator": "", "first_index": 1},
            {},
            [b"S2:00010A0F"],
        ),
        ({"set_all": "{chain} {codes}", "unit": "degrees", "separator": " "}, {}, [b"1 0 22.5 225 337.5"]),
        (
            {
                "set_all": "{chain} {codes}",
                "unit": "volts",
                "full_scale": ["0 V", "7.5 V"],
                "code_format": ".2f",
            },
            {},
            [b"1 0.00,0.50,5.00,7.50"],
        ),
        (
            {"set_all": "{chain} {codes}", "code_table": [code ^ code >> 1 for code in range(16)]},
            {},
            [b"1 0,1,15,8"],
        ),
        (
            {"set_all": "{chain} {codes}", "packing": {"bits": 6, "as": "hex"}, "latch": "LE {chain}"},
            {},
            [b"1 00128F", b"LE 1"],
        ),
        ({"set_all": "{chain} {codes}"}, {"wiring": [1, 2, 3, 0]}, [b"1 15,0,1,10"]),
        ({"set_all": '{{"c":{chain},"v":[{codes}]}}'}, {}, [b'{"c":1,"v":[0,1,10,15]}']),
        (
            {"set": "P{board:02d} {chain} {element} {code}", "first_index": 1},
            {"wiring": [2, 1, 3, 4], "addresses": [9]},
            [b"P09 2 1 1", b"P09 2 2 0", b"P09 2 3 10", b"P09 2 4 15"],
        ),
    ],
)
def test_what_a_profile_writes(profile, keys, lines):
    with Terminal(lambda _: b"ok\n") as terminal:
        board = terminal.board(text(**BARE | profile) | keys | READY, **FOUR)
        board.open()
        board.set_codes(1, np.array([0, 1, 10, 15], np.uint16))
        assert terminal.heard == lines


def test_a_binary_frame_and_its_acknowledgement():
    packing = {"bits": 16, "as": "bytes", "order": "little"}
    profile = {
        "set": "\x02\xda\x02{code}\x03",
        "ok": "\x06\xda\x00\x03",
        "terminator": "",
        "packing": packing,
    }
    with Terminal(lambda _: b"\x06\xda\x00\x03", terminator=b"") as terminal:
        board = terminal.board(text(**BARE | profile), elements=[1, 1], chains=1, shifter={"bits": 9})
        board.open()
        board.set_codes(0, np.array([0x10A], np.uint16))
        assert terminal.heard == [b"\x02\xda\x02\x0a\x01\x03"]


def test_the_open_ris_profile_follows_its_readme():
    pattern = b"80" + b"00" * 30 + b"03"
    replies = {
        b"?SerialNo": b"#SerNo:  12\n",
        b"!0x" + pattern: b"#OK\n",
        b"?Pattern": b"#0X" + pattern + b"\n",
    }
    with Terminal(replies.get) as terminal:
        keys = {"driver": "text", "profile": "open-ris", "serials": ["12"]}
        board = terminal.board(keys, elements=[16, 16], chains=1, shifter={"bits": 1})
        assert board.open().serial == "12"
        board.set_codes(0, wanted := np.isin(np.arange(256), [0, 254, 255]).astype(np.uint16))
        assert np.array_equal(board.read_codes(0), wanted)


def test_volts_come_from_the_shifters_table_and_may_be_read_back_rounded(tmp_path):
    (table := tmp_path / "shifter.csv").write_text(
        "voltage (mV),phase (deg)\n0,0\n1255,-90\n4000,-200\n9125,-290\n", encoding="utf-8"
    )
    with Terminal({b"SET 0 9.125,1.255": b"OK\n", b"GET 0": b"9.12,1.26\n"}.get) as terminal:
        board = terminal.board(
            text(unit="volts", identify=None), elements=[2, 1], shifter={"bits": None, "table": str(table)}
        )
        board.open()
        board.set_codes(0, np.array([3, 1], np.uint16))
        assert board.read_codes(0).tolist() == [3, 1]


@pytest.mark.parametrize(
    "changes", [{}, {"ok": None}, {"ok": None, "get_all": None}, {"ok": None, "identify": None}], ids=str
)
@pytest.mark.parametrize("echo", [False, True])
def test_no_reading_can_overtake_a_slow_board(changes, echo):
    device = PlainBoard(ok=b"" if "ok" in changes else b"OK\r\n", echo=echo, delay_s=0.01)
    with Terminal(device) as terminal:
        # The profile does not mention the echo, which is found out on opening.
        board = terminal.board(text(**changes) | {"timeout": "2 s"})
        board.open()
        for seed in range(3):
            board.set_codes(1, codes(seed))
            assert device.codes[1] == codes(seed).tolist()
            board.enable(1, seed % 2 == 0)
            assert device.enables[1] == (seed % 2 == 0)
        assert not terminal.log.warnings


@pytest.mark.parametrize("banner", [b"", b"\xff\xfe", b"\x00\xffboot v2\r\n====\r\n====\r\nOK\r\nREADY\r\n"])
def test_questions_queued_during_a_reboot_do_not_put_replies_out_of_step(banner):
    device = PlainBoard(ok=b"", delay_s=0.02)
    with Terminal(device, asleep_s=0.5, banner=banner) as terminal:
        board = terminal.board(text(ok=None, get_all=None) | {"timeout": "0.15 s", "startup": "3 s"})
        assert board.open().description == "ACME,PS16,0042"
        for seed in range(3):
            board.set_codes(0, codes(seed))
            assert device.codes[0] == codes(seed).tolist()


@pytest.mark.parametrize("identify", ["*IDN?", None])
@pytest.mark.parametrize("late_s", [0.15, 0.25, 0.35])
def test_a_late_ok_never_stands_for_the_next_command(identify, late_s):
    device, delays_s = PlainBoard(delay_s=0.01), []

    def answer(line):
        time.sleep(delays_s.pop() if delays_s else 0)
        return device(line)

    with Terminal(answer) as terminal:
        board = terminal.board(text(identify=identify, get_all=None) | {"timeout": "0.1 s"})
        board.open()
        delays_s.append(late_s)
        for seed in range(4):
            board.set_codes(0, codes(seed))
            assert device.codes[0] == codes(seed).tolist()
        assert terminal.log.warnings


def test_a_reboot_without_a_banner_shows_in_a_chain_that_was_left_alone():
    with Terminal(device := PlainBoard()) as terminal:
        board = terminal.board(text())
        board.open()
        for chain in range(2):
            board.set_codes(chain, codes(chain))
        board.enable(0, True)
        assert board.verify([0])
        device.reboot()
        board.set_codes(0, codes(2))
        assert not board.verify([0])
        assert device.enables[0] == 1


@pytest.mark.parametrize("is_in_mid_command", [False, True])
def test_a_banner_that_is_only_the_identity_shows_a_reboot(is_in_mid_command):
    device, banners = PlainBoard(), []
    with Terminal(lambda line: (banners.pop() if banners else b"") + device(line)) as terminal:
        board = terminal.board(text(get_all=None))
        board.open()
        board.set_codes(0, codes(0))
        (banners.append if is_in_mid_command else terminal.say)(b"ACME,PS16,0042\r\n")
        board.set_codes(1, codes(1))
        assert not board.verify([0])


def test_a_slow_banner_with_like_lines_is_not_taken_for_the_identity():
    device, banner = PlainBoard(), [b"v2\r\n", b"...\r\n", b"...\r\n", b"boot\r\n"]
    with Terminal(lambda line: banner.pop() if banner else device(line)) as terminal:
        assert terminal.board(text()).open().description == "ACME,PS16,0042"


@pytest.mark.parametrize("every", [1, 5], ids=["at each question", "now and then"])
def test_an_identity_may_hold_an_uptime(every):
    device, asked = PlainBoard(), []

    def with_uptime(line):
        if line.strip() != b"*IDN?":
            return device(line)
        asked.append(line)
        return f"PS16 no 42 up={len(asked) // every * 7}\r\n".encode()

    with Terminal(with_uptime) as terminal:
        board = terminal.board(text(get_all=None))
        assert board.open().description == "PS16 no 42 up=#"
        for chain in [0, 1] * 4:
            board.set_codes(chain, codes(chain))
            assert board.verify([chain])
        assert not terminal.log.warnings


def test_an_identify_that_is_answered_with_ok():
    with Terminal(lambda _: b"OK\n") as terminal:
        board = terminal.board(text(identify="PING", get_all=None))
        _open_and_set(board)
        assert board.verify([0])
        assert not terminal.log.warnings


def test_chatter_costs_no_readings_where_the_codes_are_still_there():
    with Terminal(PlainBoard()) as terminal:
        board = terminal.board(text())
        board.open()
        board.set_codes(0, codes(0))
        terminal.say(b"temperature 31.5\r\n")
        assert board.verify([0])
        assert "temperature" in terminal.log.warnings[0]


@pytest.mark.parametrize(
    ("device", "changes", "message"),
    [
        (PlainBoard(), {"set_all": "PUT {chain} {codes}"}, "answered 'ERR' to 'PUT 0 "),
        (PlainBoard(), {"ok": "DONE"}, "answered 'OK' to 'SET 0 "),
        (PlainBoard(), {"ok": None}, "answered 'OK' to 'GET 0'"),
        (PlainBoard(ok=b""), {}, "gave no reply to 'SET 0 "),
        (lambda _: b"", {}, "nothing answers '\\*IDN\\?'"),
        (lambda _: f"\x1b[2J{time.perf_counter()}\n".encode(), {}, r"twice alike \(last '\\x1b"),
    ],
)
def test_a_profile_that_does_not_fit_the_board_is_explained(device, changes, message):
    with Terminal(device) as terminal:
        board = terminal.board(text(**changes) | {"timeout": "0.05 s"})
        with pytest.raises(DeviceError, match=f"{terminal.port}.*{message}"):
            _open_and_set(board)


def _open_and_set(board):
    board.open()
    board.set_codes(0, codes(0))


def test_a_text_board_under_the_native_driver_is_explained():
    with (
        Terminal(lambda _: b"ERR\n", terminator=b"") as terminal,
        pytest.raises(DeviceError, match="driver: text"),
    ):
        terminal.board({}).open()


def test_an_unplugged_port_is_named():
    with Terminal(PlainBoard()) as terminal:
        board = terminal.board(text())
        board.open()
        terminal.unplug()
        with pytest.raises(DeviceError, match=f"{terminal.port}.*unplugged"):
            board.set_codes(0, codes(0))


def test_a_port_is_not_shared_with_another_program():
    with Terminal(PlainBoard()) as terminal:
        terminal.board(text()).open()
        with pytest.raises(DeviceError, match="another program"):
            terminal.board(text()).open()
