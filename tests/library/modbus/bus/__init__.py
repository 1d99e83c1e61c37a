"""Tests of links, turn-taking and reply checks."""
