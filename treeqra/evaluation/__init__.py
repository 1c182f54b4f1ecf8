"""A model to numbers: points, arrays, averages and draws."""
