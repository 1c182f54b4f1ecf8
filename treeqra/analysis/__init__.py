"""One question a module, named after its answer."""
