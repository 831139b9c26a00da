"""Holding HDSense's picks against the full information, which XGBoost learns from events."""
