"""The studies and data behind our own chapters. It may import all of the other three packages."""
