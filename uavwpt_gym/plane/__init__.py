"""Flight in the plane. A point is the complex number x + iy."""
