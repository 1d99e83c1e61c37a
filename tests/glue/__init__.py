"""The integration as an owner meets it."""
