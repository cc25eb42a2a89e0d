"""The evaluate stage: score a separator on the test split."""
