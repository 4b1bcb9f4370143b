"""Do the nuisance models fit the data?"""
