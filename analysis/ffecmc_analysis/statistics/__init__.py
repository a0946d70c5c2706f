"""What times and means rest on: the clock of a series, the estimator, and the verdict on both."""
