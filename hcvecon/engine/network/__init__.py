"""Declares and runs models of individuals on a network of contacts."""
