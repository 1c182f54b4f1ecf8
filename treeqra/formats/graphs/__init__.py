"""A model as a networkx graph, and back."""
