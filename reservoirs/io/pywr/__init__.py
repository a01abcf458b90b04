"""Turning a pywr model into a system file, exactly or not at all."""
