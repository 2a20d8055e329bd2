"""Runs that show whether the model did what the study asked."""
