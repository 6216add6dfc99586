"""What `Arrivals` are made of: the laws of a batch, its timing, and heavy-tailed spells."""
