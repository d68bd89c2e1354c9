"""Time: keeps the graph current, predicts, calls the solver, learns the radios' errors."""
