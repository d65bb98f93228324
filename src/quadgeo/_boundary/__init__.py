"""The boundary-value problem: the harmonic field that equals the data on their own surface."""
