"""Reruns the main experiment of each paper."""
