"""The report stage: one self-contained page that compares the methods."""
