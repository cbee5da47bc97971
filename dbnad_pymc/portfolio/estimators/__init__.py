"""The model as skfolio estimators, which take and give simple returns in decimals.

The model sees 100 log(1 + r). Its covariance is converted back to first order, by dividing by
10,000, since the exponential of a Student-t has no moments.
"""
