"""The classifiers that score estimates for the critic (Pishdadian 2020)."""
