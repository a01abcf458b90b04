"""Simulating and optimizing a system."""
