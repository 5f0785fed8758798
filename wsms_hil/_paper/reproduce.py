"""Computing all of it into a run's folder."""

import time
from pathlib import Path

from wsms_hil._atomic import write_atomically
from wsms_hil._errors import InputError
from wsms_hil._paper.claims import Claim, algorithm_claims, headline_claims
from wsms_hil._paper.drawing import as_csv, as_png, as_table
from wsms_hil._paper.figures import FIGURES
from wsms_hil._paper.setting import ASSUMPTIONS
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Record, Run

# Below this range four subarrays do not fit; far above it the paper's model does not hold.
_APERTURES_M = 0.03, 5.0


def reproduce(
    aperture_m: float, out: Path | None = None, progress: Progress = no_progress
) -> tuple[Run, list[Claim]]:
    """Write each figure as a PNG and a CSV file, and the claims as claims.csv."""
    least_m, most_m = _APERTURES_M
    if not least_m <= aperture_m <= most_m:
        raise InputError(
            f"the aperture must lie between {least_m:g} m and {most_m:g} m, not {aperture_m:g} m"
        )
    started, names = time.monotonic(), []
    with Record.create(out, "paper", None) as record:
        for done, compute in enumerate(FIGURES):
            left_s = (time.monotonic() - started) * (len(FIGURES) / done - 1) if done else None
            progress("Computing the figures", done, len(FIGURES), left_s)
            figure, name = compute(aperture_m), f"{done + 1}_{compute.__name__}"
            write_atomically(record.folder / f"{name}.png", as_png(figure, aperture_m))
            write_atomically(record.folder / f"{name}.csv", as_table(figure))
            names.append(name)
        headline, algorithms = headline_claims(aperture_m), algorithm_claims(aperture_m)
        claims = [*headline, *algorithms]
        rows = [(claim.name, claim.paper, claim.ours, claim.meaning) for claim in claims]
        write_atomically(record.folder / "claims.csv", as_csv([("claim", "paper", "ours", "meaning"), *rows]))
        summary = {
            "aperture_m": aperture_m,
            "claims": _side_by_side(headline),
            "algorithm_claims": _side_by_side(algorithms),
            "figures": names,
            "assumptions": ASSUMPTIONS,
        }
        return record.finish(summary, {}), claims


def _side_by_side(claims: list[Claim]) -> dict[str, dict[str, float]]:
    return {claim.name: {"paper": claim.paper, "ours": claim.ours} for claim in claims}
