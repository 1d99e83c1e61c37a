"""The parts of the config flow: its forms, its search and its options."""
