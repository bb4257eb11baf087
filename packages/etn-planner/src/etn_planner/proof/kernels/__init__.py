"""Compiled code. It allocates nothing: `arrays` holds its inputs, and `workspace` all that it writes."""
