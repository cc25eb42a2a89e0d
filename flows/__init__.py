"""Prefect flows over the DVC graph, and the servers that show them."""
