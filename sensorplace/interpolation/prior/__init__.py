"""The interpolator `prior`: what other cities teach, corrected by the local sensors."""
