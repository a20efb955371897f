"""Checking the parties' tables, and lining them up with each other."""
