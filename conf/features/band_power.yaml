band_power: {}
