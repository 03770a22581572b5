"""The models that we can fit again, to a stack of samples and with weights on the rows.

The bootstrap, the row weights, the outliers, ``impact()`` and ``compare_orders`` all go by them.
"""
