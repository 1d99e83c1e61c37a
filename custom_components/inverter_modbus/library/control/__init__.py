"""Standing requests: one state machine, the task that drives it, and the write budget."""
