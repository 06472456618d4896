"""The laws of noise that users can name."""

COUNT_LAWS = "poisson", "negative_binomial"
LAWS = "normal", "relative", "lognormal", "combined", *COUNT_LAWS
