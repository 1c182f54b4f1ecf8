"""The comparisons behind docs/validation.md. The tests assert on them, and generate.py prints them."""
