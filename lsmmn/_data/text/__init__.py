"""From a file to rows of cells, whatever its compression, encoding and spelling of numbers."""
