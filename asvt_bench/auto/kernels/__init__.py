"""The compiled kernels that only our solver needs."""
