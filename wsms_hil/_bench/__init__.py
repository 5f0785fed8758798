"""The bench file: what is on the table, and how to reach it."""
