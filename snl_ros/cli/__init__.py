"""The `snl` command: arguments, progress, printing."""
