"""The papers' own iterations, run by the robots over numbered rounds. docs/rounds.md explains them."""

from .agent import PaperAgent

__all__ = ["PaperAgent"]
