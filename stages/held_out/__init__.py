"""Score a separator on held-out recordings, without stems. Training and evaluation share this."""
