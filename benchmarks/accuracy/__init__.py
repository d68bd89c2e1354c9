"""The tracker's accuracy with default settings, on public recordings and under simulated faults."""
