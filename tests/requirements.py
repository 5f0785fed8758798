"""What a run must reach on each bench, for the tests and for the benchmark alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Requirement:
    delivered: float = 0.97
    readings_each: float = 12
    beam_loss_db: float = 0.15
    g_error_deg: float = 2.0

    def misses(self, score, summary, readings_each):
        """Return what falls short, given the truth's score as a mapping."""
        honesty = summary["phase_uncertainty_deg"] / score["phase_error_deg"]
        named, true = (sorted(map(tuple, found["bad_elements"])) for found in (summary, score))
        checks = {
            f"delivers {score['delivered']:.3f}": score["delivered"] >= self.delivered,
            f"takes {readings_each:.1f} readings a shifter": readings_each <= self.readings_each,
            f"loses {score['beam_loss_db']:.2f} dB": score["beam_loss_db"] <= self.beam_loss_db,
            f"has G off by {score['g_error_deg']}": max(score["g_error_deg"]) <= self.g_error_deg,
            f"claims {honesty:.2f} times its true error": 1 / 1.5 <= honesty <= 1.5,
            f"names {named} as bad, not {true}": named == true,
        }
        return [text for text, holds in checks.items() if not holds]


_TWO_CLOSE_PATHS = Requirement(readings_each=14, g_error_deg=3.0)
_IMPERFECT = Requirement(delivered=0.95)

REQUIREMENTS = {
    "standard": Requirement(0.98, 10, 0.1, 1.5),
    "short_range": Requirement(),
    "long_range": Requirement(),
    "leading": Requirement(),
    "short_range_leading": Requirement(),
    "metal_table": _TWO_CLOSE_PATHS,
    "metal_table_measured_shifter": _TWO_CLOSE_PATHS,
    "real_input": Requirement(0.90, 14, g_error_deg=3.0),
    "drift": Requirement(),
    "scan_higher": _TWO_CLOSE_PATHS,
    "scan_lower": _TWO_CLOSE_PATHS,
    "scan_wall": _TWO_CLOSE_PATHS,
    "scan_wall_and_ground": _TWO_CLOSE_PATHS,
    "bad_shifters": Requirement(),
    "spectrum_one_path": Requirement(readings_each=20),
    "spectrum_two_paths": Requirement(0.95, 20, g_error_deg=3.0),
    "patterns": _IMPERFECT,
    "coupling": _IMPERFECT,
    "chain_drift": _IMPERFECT,
    # One chain at a time, under one far chain, has an eighth of the signal to noise.
    "switched": Requirement(0.95, readings_each=30),
    "receive_horns": Requirement(readings_each=14, g_error_deg=3.0),
    "unlike_ends": Requirement(),
    "odd_grid": Requirement(),
}
