"""Choosing k and the spacing before anything is machined, and what errors will then cost."""

from wsms_hil.core._design.family import Candidate, Family
from wsms_hil.core._design.problem import Layout, Objective, Problem, near_square
from wsms_hil.core._design.search import (
    Method,
    choose_arrays,
    dlr_candidate,
    exhaustive_candidate,
    least_aperture_m,
)
from wsms_hil.core._design.sensitivity import Link, Tolerances, uniform_states

__all__ = [
    "Candidate",
    "Family",
    "Layout",
    "Link",
    "Method",
    "Objective",
    "Problem",
    "Tolerances",
    "choose_arrays",
    "dlr_candidate",
    "exhaustive_candidate",
    "least_aperture_m",
    "near_square",
    "uniform_states",
]
