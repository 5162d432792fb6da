"""The process: models as data, the compiled recursion, intensities and branching."""
