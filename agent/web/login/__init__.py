"""Logging in, and the actions that a login allows."""

from agent.web.login.login_routes import Login

__all__ = ["Login"]
