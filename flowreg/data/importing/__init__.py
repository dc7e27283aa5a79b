"""Scenarios from the traffic, airspace and capacity files that users hold. `days` joins the parts."""
