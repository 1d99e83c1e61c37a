"""The dialog that adds an export limiter or changes one."""
