"""The tests of groups, conditions and scores: their answers, tables and figures."""
