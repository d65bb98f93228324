"""The parts of `fit_field`: collocation of all surveys at once, with one harmonic covariance."""
