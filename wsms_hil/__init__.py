"""Calibrate, steer and measure a terahertz link of widely spaced subarrays."""
