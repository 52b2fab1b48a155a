"""Figures in matplotlib. Each takes `ax`, and returns what it drew on."""
