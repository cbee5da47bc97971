"""The risk of a day's returns under any `Law`, by one method.

Given the random variances of its shocks, a law is normal. So each measure is that of a mixture of
normal laws, over a fixed and evenly spread sample of those variances.
"""
