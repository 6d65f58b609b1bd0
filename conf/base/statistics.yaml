# @package _global_
statistics:
  correction: fdr  # over features: fdr (Benjamini-Hochberg) or max_stat (family-wise)
  permutations: 999  # for max_stat, and for the mixed ANOVA's permutation check
  mixed: false  # group × condition ANOVA, with follow-ups
  correlations: false  # Pearson's r with the numeric columns of the participants table
