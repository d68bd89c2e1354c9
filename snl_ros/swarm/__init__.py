"""One robot's side of the decentralized method, free of any transport. docs/decentralized.md explains it."""

from .agent import Agent, Round

__all__ = ["Agent", "Round"]
