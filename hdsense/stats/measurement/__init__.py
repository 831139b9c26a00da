"""Which bins will be measured, and with what covariance?"""
