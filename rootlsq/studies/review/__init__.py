"""The checks that an internal review asks for, all from one minimum."""
