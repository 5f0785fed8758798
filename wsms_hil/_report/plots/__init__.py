"""Each function gives the figures of one section of the report, or none."""
