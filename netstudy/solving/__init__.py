"""A problem solved: once, or as the task of a sweep."""
