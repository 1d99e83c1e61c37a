"""The faults that owners of similar integrations have met, and the right result of each."""
