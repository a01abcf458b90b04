"""The phases of one solve. `exact.py` lists them in their order."""
