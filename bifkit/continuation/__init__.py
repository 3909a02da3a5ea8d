"""One pseudo-arclength stepper and event locator, for any defining system."""
