"""The growth of waves on a homogeneous state: unstable bands, and Turing and wave thresholds."""
