"""The elastic and trend methods, forecasts, and the table of all five methods."""
