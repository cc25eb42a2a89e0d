"""Train audio source separators from weak labels."""
