"""Flies policies on a suite's layouts, and scores them against the bound."""
