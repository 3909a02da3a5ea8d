"""The results of analyses: plain immutable data, with no solver behind it."""
