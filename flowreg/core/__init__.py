"""Scenarios, plans, slot allocation, demand and cost, on numpy and numba alone."""
