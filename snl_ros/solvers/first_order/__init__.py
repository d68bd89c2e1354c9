"""What `bcd`, `am`, `splitting` and `admm` are built from."""
