"""Belief from measurements: states, process and measurement models, filters, and rival hypotheses."""
