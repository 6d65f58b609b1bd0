spectral:
  width: 0.5  # seconds in a window of the short-time transform
  quantiles_of: spectrum  # median frequency and spectral edge of the whole spectrum, or the band
