"""Search applied to environments, and the registry of agents."""
