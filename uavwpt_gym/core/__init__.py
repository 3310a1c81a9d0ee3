"""The rules that every task shares, in scalar Python.

A single environment interprets them. A vector environment and the oracle compile the same functions (see `jit`).
"""
