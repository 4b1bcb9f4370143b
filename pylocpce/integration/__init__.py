"""Kernels, strata, and integrals over strata, by closed form or on a grid."""
