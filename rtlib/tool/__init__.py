"""The surveillance tool, from a user's file to a report. It imports only `rtlib.core`."""
