"""How far do the estimates depend on what the data cannot tell?"""
