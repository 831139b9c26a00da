"""Where is the χ² of some data least, with what errors, and how well do the data agree there?"""
