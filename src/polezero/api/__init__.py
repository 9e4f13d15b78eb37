"""The public functions: take any model, validate the options and pick the method."""
