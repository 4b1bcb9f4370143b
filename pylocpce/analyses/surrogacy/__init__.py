"""Is the intermediate a good surrogate for the outcome?"""
