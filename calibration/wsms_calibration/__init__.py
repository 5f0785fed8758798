"""Which states to probe, and what the readings imply: arrays in, arrays out.

This package serves `wsms_hil`, and is no public interface of its own.
"""
