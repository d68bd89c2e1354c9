"""Tables, bags, config files and messages."""
