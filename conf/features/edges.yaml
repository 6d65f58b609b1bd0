edges:
  pairs: null  # the pairs that by_pair gives, as in [Fp1-F7,Fp1-T3]; null gives all
  by_pair: true  # one feature for each pair of channels
  by_lobe: true  # the mean of all pairs within each lobe, and between each two
