"""Everything that knows nothing of Home Assistant, from the wire up to the controllers."""
