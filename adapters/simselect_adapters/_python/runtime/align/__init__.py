"""The aligned streams of `variance_reduction`."""
