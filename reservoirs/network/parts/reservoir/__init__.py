"""A reservoir: its balance, its losses and the limits on its release."""
