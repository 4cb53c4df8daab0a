"""Measurements of countlib's speed and reliability, which are too slow or too noisy for tests."""

#: The five packages, each of which has a module of comparisons, a sweep and a list of plants.
MODELS = ("latent", "glarma", "edarma", "elglm", "blockel")
