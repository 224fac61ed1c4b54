"""Tables and grids in text files and workbooks, and the tables of HEPData."""
