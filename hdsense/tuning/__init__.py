"""Which values fit the data, and how well?"""
