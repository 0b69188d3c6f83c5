"""Solvers in any language: their files, their processes and their iterates."""
