"""A run as one page that works offline: the verdict, the plots, and what is needed to repeat it."""

from wsms_hil._report.page import draw_plots, preload, write_report

__all__ = ["draw_plots", "preload", "write_report"]
