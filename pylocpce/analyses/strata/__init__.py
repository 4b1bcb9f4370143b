"""What is the effect in chosen strata, or over a surface of them?"""
