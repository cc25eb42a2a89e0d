"""Corpora, the shards of others, and our own datasets on disk."""
