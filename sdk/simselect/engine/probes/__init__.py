"""Tests of a wrapped model by what it does, before its result is certified."""
