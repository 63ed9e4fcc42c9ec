"""Estimates in; tables, plots, metrics and reports out."""
