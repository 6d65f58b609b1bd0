"""Tests of group differences."""
