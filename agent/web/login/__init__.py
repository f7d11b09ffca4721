"""Logging in, and the actions that a login allows."""
