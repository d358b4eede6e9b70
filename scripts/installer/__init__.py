"""Builds .venv for scripts/setup, with nothing but the standard library."""
