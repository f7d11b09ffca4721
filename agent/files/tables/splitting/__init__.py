"""A file becomes pages of named values and blocks, and each block a table or a curve."""
