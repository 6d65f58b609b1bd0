"""Test whether there are states at all: clustering returns some even in noise."""
