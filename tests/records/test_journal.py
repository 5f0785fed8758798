import json
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from wsms_hil._errors import InputError
from wsms_hil._records.journal import Journal, scan


def write_three(folder):
    """Return the journal's bytes, and where its first line and each entry end."""
    with closing(Journal(folder)) as journal:
        ends = [journal.size_bytes]
        for number in range(3):
            journal.append("reading", {"number": number}, {"value": np.array([number + 1j])})
            ends.append(journal.size_bytes)
    return (folder / "journal.bin").read_bytes(), ends


def numbers(entries):
    return [entry.fields["number"] for entry in entries]


@given(
    array=arrays.arrays(
        arrays.boolean_dtypes() | arrays.integer_dtypes() | arrays.complex_number_dtypes(),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=20),
    )
)
def test_any_array_of_numbers_comes_back_exactly(tmp_path_factory, array):
    folder = tmp_path_factory.mktemp("journal")
    with closing(Journal(folder)) as journal:
        journal.append("plan", {"label": "µ\n", "rows": np.int64(3)}, {"a": array.T, "long": np.arange(900)})
    (entry,) = scan(folder / "journal.bin").entries
    assert (entry.kind, entry.fields) == ("plan", {"label": "µ\n", "rows": 3})
    np.testing.assert_array_equal(entry.arrays["a"], array.T, strict=True)
    np.testing.assert_array_equal(entry.arrays["long"], np.arange(900))


def test_a_journal_cut_at_any_byte_keeps_every_whole_entry(tmp_path):
    content, ends = write_three(tmp_path)
    for length in range(ends[0], len(content) + 1):
        (tmp_path / "cut").write_bytes(content[:length])
        found = scan(tmp_path / "cut")
        assert numbers(found.entries) == list(range(sum(end <= length for end in ends[1:])))
        assert not found.damaged


def test_a_changed_bit_anywhere_is_noticed(tmp_path):
    content, ends = write_three(tmp_path)
    for position in range(ends[0], len(content)):
        changed = bytearray(content)
        changed[position] ^= 1 << position % 8
        (tmp_path / "changed").write_bytes(changed)
        found = scan(tmp_path / "changed")
        assert found.damaged
        assert len(found.entries) == sum(end <= position for end in ends[1:])


@pytest.mark.parametrize("tail", [b"", bytes(400)], ids=["killed", "power cut"])
def test_writing_goes_on_after_the_last_whole_entry(tmp_path, tail):
    content, _ = write_three(tmp_path)
    (tmp_path / "journal.bin").write_bytes(content[:-5] + tail)
    with closing(Journal(tmp_path)) as journal:
        assert numbers(journal.entries()) == [0, 1]
        journal.append("reading", {"number": 9})
    assert numbers(scan(tmp_path / "journal.bin").entries) == [0, 1, 9]
    assert (tmp_path / "journal.damaged").exists() == bool(tail)


def test_threads_do_not_mix_their_entries(tmp_path):
    with closing(Journal(tmp_path)) as journal, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: journal.append("reading", {"number": number}), range(400)))
    assert sorted(numbers(scan(tmp_path / "journal.bin").entries)) == list(range(400))


@pytest.mark.parametrize(("type_code", "accepted"), [("<f8", True), ("|O", False)])
def test_an_entry_built_from_the_documented_format_is_read_unless_it_holds_objects(
    tmp_path, type_code, accepted
):
    text = json.dumps({"kind": "k", "fields": {}, "arrays": {"a": [type_code, [1]]}}).encode()
    data = struct.pack("<d", 2.5)
    start = struct.pack("<III", len(text), len(data), zlib.crc32(text + data))
    (tmp_path / "j").write_bytes(
        b"wsms-hil journal 1\n" + start + struct.pack("<I", zlib.crc32(start)) + text + data
    )
    assert [entry.arrays["a"][0] for entry in scan(tmp_path / "j").entries] == [2.5] * accepted


def test_objects_are_not_written(tmp_path):
    with closing(Journal(tmp_path)) as journal, pytest.raises(TypeError, match="numbers"):
        journal.append("k", {}, {"a": np.array([object()])})


def test_another_version_is_refused(tmp_path):
    (tmp_path / "journal.bin").write_bytes(b"wsms-hil journal 2\n")
    with pytest.raises(InputError, match=r"journal\.bin.*this version"):
        Journal(tmp_path)
