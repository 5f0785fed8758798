"""A simulated bench whose devices speak the real wire protocols on loopback."""

from wsms_hil.sim._score import Score, score_arrays
from wsms_hil.sim._simulate import SimulatedBench, simulate
from wsms_hil.sim._world import World

__all__ = ["Score", "SimulatedBench", "World", "score_arrays", "simulate"]
