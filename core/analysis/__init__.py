"""From coefficients to connectivity, states and networks; arrays in, arrays out."""
