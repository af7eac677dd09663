"""From a `Model` to a `CompiledModel` and its machine code."""
