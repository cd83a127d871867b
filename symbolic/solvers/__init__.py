"""Closed-form stationary laws. Whatever a solver finds goes through the checker."""
