"""How likely the readings are: the laws of noise, trimming, and process noise."""
