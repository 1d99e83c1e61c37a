"""Five families through many days of faults and restarts, on the fast clock."""
