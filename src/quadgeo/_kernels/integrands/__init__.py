"""Closed forms and tables, and the contract by which the engine calls them."""
