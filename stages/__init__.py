"""The pipeline's stages, and the settings, corpora, storage and tracking that they share."""
