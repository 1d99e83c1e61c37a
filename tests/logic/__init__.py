"""Pure logic, mostly by its properties."""
