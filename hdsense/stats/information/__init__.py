"""How much information is there, with what noise, and what errors follow?"""
