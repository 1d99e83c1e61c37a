"""A real Home Assistant with a simulated solar plant, to try the integration without hardware."""
