"""Check an automatic warm-up on the designs that were selected. docs/how-to/warm-up.md has the method."""
