"""Simulation, error measures, the Cramér–Rao bound, reports."""
