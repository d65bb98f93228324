"""Ocean tide loading."""
