"""What a checked model is. Nothing here compiles or evaluates."""
