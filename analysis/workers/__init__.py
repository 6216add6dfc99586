"""Tasks, the pools that run them, and the journal of those done. It knows nothing of queues."""
