"""Sampling Stan programs, checking that they converged, and integrating their densities."""
