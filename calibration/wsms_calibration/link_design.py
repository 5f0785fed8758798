"""The states of one end that, against the other end's, tell its chains apart in the link."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.codes import codes_toward
from wsms_calibration.layout import ENDS, RX, TX, End, Ends
from wsms_calibration.plan import MUTED, Codes, Complex, Index, Routing

_QUARTER_TURNS = 4


@dataclass(frozen=True, eq=False)
class Beams:
    """One end, pointed."""

    codes: Codes
    """Chains x elements."""
    response: Complex
    """Chains x elements x states, with each chain's offset."""
    usable: Codes
    """The states that may be set."""
    steering: Complex
    """Chains x elements: the direction that each chain points in."""
    paths: Index
    """The path that each chain points along."""

    def weights(self, codes: Codes) -> Complex:
        """Return what the elements apply under codes of ... x chains x elements."""
        chains, elements = np.indices(self.codes.shape)
        weights: Complex = self.response[chains, elements, codes]
        return weights


@dataclass(frozen=True, eq=False)
class Design:
    """The rows of one end. The link is read for each pair of a transmit and a receive row."""

    patterns: Codes
    select: Index
    """Rows x chains."""
    weights: Complex
    """Rows x chains x elements, and zero for a muted chain."""
    factors: Complex
    """Rows x chains: each beam's gain over that of its own codes."""

    def __len__(self) -> int:
        return len(self.select)


def mixes(end: End, coherent: bool) -> bool:
    """Whether the end's chains are on together, and told apart by turning their beams."""
    return end.routing is Routing.ALL or (not coherent and end.routing is Routing.ANY and end.has_shifters)


def designs(ends: Ends, beams: tuple[Beams, Beams], coherent: bool) -> tuple[Design, Design]:
    mixing = [mixes(end, coherent) and end.chain_count > 1 for end in ends]
    # Where nothing can be muted, the crosstalk is what stays when the beams turn over.
    turning = [end for end in ENDS if ends[end].has_shifters][:1]
    if not coherent or Routing.ANY in (end.routing for end in ends):
        turning = []
    rows = []
    for end in ENDS:
        count = ends[end].chain_count
        if not mixing[end]:
            turns = np.where(np.eye(count, dtype=bool), 0, MUTED)
        elif coherent:
            size = 1 << (count - 1).bit_length()
            turns = 2 * (np.bitwise_count(np.arange(size)[:, None] & np.arange(count)).astype(np.intp) & 1)
        else:
            turns = _random_turns(count, max((3 if mixing[1 - end] else 10) * count, 10), seed=end)
        if end in turning:
            turned = np.where(turns == MUTED, MUTED, (turns + 2) % _QUARTER_TURNS)
            turns = np.stack([turns, turned], axis=1).reshape(-1, count)
        rows.append(_design(beams[end], turns))
    return rows[TX], rows[RX]


def _random_turns(chains: int, rows: int, seed: int) -> Index:
    """Return the best conditioned of a few draws. A half turn alone would leave a conjugate open."""
    draws = np.random.default_rng(seed).integers(_QUARTER_TURNS, size=(16, rows, chains))
    phasors = 1j**draws
    best: Index = draws[np.argmin(np.linalg.cond(np.concatenate([phasors, phasors.conj()], axis=2)))]
    return best


def _design(beams: Beams, turns: Index) -> Design:
    """`turns` holds the quarter turns of each chain's beam in each row, or MUTED."""
    chains, elements = beams.codes.shape
    own_gains = (beams.weights(beams.codes) * beams.steering).sum(axis=-1)
    codes = np.tile(beams.codes, (_QUARTER_TURNS, 1, 1))
    if turns.max() > 0:
        aligned = beams.steering * np.exp(-1j * np.angle(own_gains))[:, None]
        contributions = beams.response[..., beams.usable] * aligned[..., None]
        codes[1:] = beams.usable[codes_toward(contributions, np.arange(1, _QUARTER_TURNS) * np.pi / 2)]
    on, every = turns != MUTED, np.arange(chains)
    weights = beams.weights(codes)[turns, every] * on[..., None]
    return Design(
        patterns=codes.reshape(-1, elements),
        select=np.where(on, turns * chains + every, MUTED),
        weights=weights,
        factors=np.where(turns == 0, 1, (weights * beams.steering).sum(axis=-1) / own_gains),
    )
