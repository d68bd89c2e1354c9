"""Plays a recording through the tracker, or through agents on a simulated network."""
