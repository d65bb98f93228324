"""From scattered observations to a field."""
