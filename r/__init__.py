"""The R code, installed as `pylocpce.r` so that `importlib.resources` finds it."""
