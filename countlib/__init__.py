"""Regression for dependent counts, and empirical likelihood."""
