"""Between the front door and the engine: check, convert units, and choose the precision."""
