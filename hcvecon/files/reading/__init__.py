"""Reads text, numbers and tables as people save them, whatever they are about."""
