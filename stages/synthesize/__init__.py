"""The synthesize stage: isolated events become scenes with stems and labels."""
