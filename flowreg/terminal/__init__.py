"""Scheduling and rerouting in a terminal area, on an alternative graph."""
