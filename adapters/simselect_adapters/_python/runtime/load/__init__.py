"""Finds the user's code, and imports it as Python would."""
