"""Reads the outputs of a finished run."""
