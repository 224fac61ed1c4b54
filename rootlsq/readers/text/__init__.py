"""Tables and grids in text files."""
