"""Helpers that all three packages use: argument checks, types, units and optional dependencies."""
