"""Measurement models, one file for each kind. Each is a `filters.base.Batch`."""
