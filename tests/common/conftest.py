"""The limiter's house, for tests of both kinds of entry."""

from tests.limiter.conftest import home

__all__ = ["home"]
