"""The figures and claims of the WSMS paper, computed again."""

from wsms_hil._paper.claims import Claim
from wsms_hil._paper.reproduce import reproduce

__all__ = ["Claim", "reproduce"]
