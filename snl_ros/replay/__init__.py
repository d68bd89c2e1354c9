"""Plays a recording through the tracker, or through agents on a simulated network."""

from .player import Follower, play

__all__ = ["Follower", "play"]
