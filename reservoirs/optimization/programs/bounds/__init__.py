"""Bounds that are tighter than the relaxation's; docs/formulation.md says why each holds."""
