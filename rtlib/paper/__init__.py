"""What the paper's chapters need. It takes the `paper` extra, and imports only `rtlib.core`."""
