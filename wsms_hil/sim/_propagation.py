"""The sum over every pair of elements that makes a reading."""

import numpy as np
from numpy.typing import NDArray

from wsms_hil.sim._front_end import Feed
from wsms_hil.sim._surfaces import Complex, Real
from wsms_hil.sim._truth import Truth

_CARRIER_TOLERANCE_HZ = 1.0
_BLOCK_VALUES = 1 << 19


def propagate(truth: Truth, tx: Feed, rx: Feed, frequencies_hz: Real) -> Complex:
    """The gain from the transmit port to the receive port at each point."""
    detuned = np.abs(frequencies_hz - truth.channel.frequency_hz).max() > _CARRIER_TOLERANCE_HZ
    departs = detuned or tx.shift_m.any() or rx.shift_m.any()
    values_a_point = max(tx.codes[0].size, rx.codes[0].size)
    if departs:
        values_a_point = max(values_a_point, tx.codes.shape[-1] * rx.codes.shape[-1])
    step = max(1, _BLOCK_VALUES // values_a_point)
    gains = np.zeros(len(frequencies_hz), complex)
    for start in range(0, len(gains), step):
        points = slice(start, start + step)
        sent, received = tx.part(points), rx.part(points)
        gains[points] = _at_carrier(truth.matrix, sent, received)
        if departs:
            gains[points] += _departure(truth, sent, received, frequencies_hz[points])
    return gains


def _at_carrier(matrix: Complex, tx: Feed, rx: Feed) -> Complex:
    """Only the end with fewer distinct states, which usually holds its beam, goes through the matrix."""
    (sent, sent_rows), (received, received_rows) = _distinct_weights(tx), _distinct_weights(rx)
    if len(sent) <= len(received):
        sent = sent @ matrix.T
    else:
        received = received @ matrix
    return np.asarray((sent[sent_rows] * received[received_rows]).sum(axis=1))


def _distinct_weights(feed: Feed) -> tuple[Complex, NDArray[np.intp]]:
    """The antennas' weights in each distinct state, and the state of each point."""
    points = max(len(feed.codes), len(feed.gains))
    if points == 1:
        return feed.chain_weights().sum(axis=2).reshape(1, -1), np.zeros(1, np.intp)
    firsts: dict[bytes, int] = {}
    first_points = [
        firsts.setdefault(
            feed.codes[n % len(feed.codes)].tobytes() + feed.gains[n % len(feed.gains)].tobytes(), n
        )
        for n in range(points)
    ]
    distinct = np.array(list(firsts.values()))
    weights = feed.part(distinct).chain_weights().sum(axis=2)
    return weights.reshape(len(distinct), -1), np.searchsorted(distinct, first_points)


def _departure(truth: Truth, tx: Feed, rx: Feed, frequencies_hz: Real) -> Complex:
    """What other frequencies and a stage's error add. Muted subarrays leak as they do at the carrier."""
    channel = truth.channel
    detuning_hz = frequencies_hz - channel.frequency_hz
    sent, sent_at_carrier = _live_subarrays(tx, detuning_hz)
    received, received_at_carrier = _live_subarrays(rx, detuning_hz)
    distinct_hz, rows = np.unique(frequencies_hz, return_inverse=True)
    total = np.zeros(len(frequencies_hz), complex)
    for r in received:
        for s in sent:
            now = channel.between(r, s, distinct_hz, rx.shift_m, tx.shift_m)[rows]
            before = sum(path.gain[r, :, s] for path in channel.paths)
            total += (received[r][:, None] @ now @ sent[s][..., None]).ravel()
            total -= ((received_at_carrier[r] @ before) * sent_at_carrier[s]).sum(axis=1)
    return total


def _live_subarrays(feed: Feed, detuning_hz: Real) -> tuple[dict[int, Complex], dict[int, Complex]]:
    """What each live subarray radiates (points x elements): with its cables' delays, and at the carrier."""
    hardware = feed.hardware
    weights = feed.chain_weights()
    delayed, at_carrier = {}, {}
    for subarray in np.flatnonzero(feed.live.reshape(-1, *hardware.offsets.shape).any(axis=(0, 2))).tolist():
        cables = np.exp(-2j * np.pi * np.outer(detuning_hz, hardware.cable_delay_s[subarray]))
        delayed[subarray] = hardware.radiated((weights[:, subarray] * cables[..., None]).sum(axis=1))
        at_carrier[subarray] = hardware.radiated(weights[:, subarray].sum(axis=1))
    return delayed, at_carrier
