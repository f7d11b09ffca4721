"""The stable, read-only API for other programs. openapi.yaml describes it."""
