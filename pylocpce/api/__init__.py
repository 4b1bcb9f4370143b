"""What users call first: `fit`, `load`, and the `Fit` that they return."""
