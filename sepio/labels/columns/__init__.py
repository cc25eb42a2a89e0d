"""Decide what each column of a table means, and account for every one. `choosing.choose_columns` is the way in."""
