"""Downward continuation."""
