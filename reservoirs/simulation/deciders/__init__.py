"""Who decides: a schedule, a repaired guess or a policy. Each only proposes, and the physics disposes."""
