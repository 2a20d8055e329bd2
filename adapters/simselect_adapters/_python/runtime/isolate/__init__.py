"""Keeps a replication apart from the user's files, from the caller, and from other replications."""
