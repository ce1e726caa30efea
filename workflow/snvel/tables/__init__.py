"""From bytes to a table or a matrix: containers, encodings and delimiters."""
