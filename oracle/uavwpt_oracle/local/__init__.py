"""Local methods for any geometry: hovering along a given route, convex steps, and the best flight in whole steps."""
