"""From the rows of a file or the edges of a graph to links, with a note for everything that is assumed."""
