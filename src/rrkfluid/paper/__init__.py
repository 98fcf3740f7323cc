"""The experiments of Ranocha et al., SIAM J. Sci. Comput. 42 (2020), behind `rrkfluid-paper`."""
