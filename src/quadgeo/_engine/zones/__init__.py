"""One point's sum: the far, near and inner zones, and the cap's edge."""
