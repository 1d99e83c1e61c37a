"""The accounts, without Home Assistant."""
