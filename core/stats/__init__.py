"""Tests of groups, conditions and scores, as plain functions on tables and arrays."""
