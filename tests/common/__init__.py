"""Tests of what both kinds of entry share."""
