"""Dynamic programming over storage. The kernel tries every transition, so there is no physics here."""
