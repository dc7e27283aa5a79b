"""Contingency plans: hourly departure rates by flow and time of day."""
