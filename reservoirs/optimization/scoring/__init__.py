"""An operation run through the physics and scored: in batches for a method, and once for its result."""
