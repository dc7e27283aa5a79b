"""What a plan does, and how agents compare: metrics, statistics, plots and pages."""
