"""Positions from one problem and an optional warm start."""
