"""Takes each value of the study to its place in the model."""
