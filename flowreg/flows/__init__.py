"""Hotspots, the flows that cause them, and regulations to propose for those flows."""
