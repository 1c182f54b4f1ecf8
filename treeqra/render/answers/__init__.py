"""How each analysis's answer is shown: a module of the same name, with its `printout` and any `plot`."""
