"""The figures that matplotlib draws. Only this package imports it."""
