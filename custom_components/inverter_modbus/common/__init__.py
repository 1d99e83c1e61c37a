"""What both kinds of entry need."""
