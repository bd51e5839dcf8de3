"""The multinomial canonical decomposition model, on arrays.

Row i takes profile k with probability proportional to exp(w_k' b + x_i' A z_k). The parameter
vector `theta` is b (T values), then A (P x Q) row by row.

A profile is a row of level codes, one for each of R responses. Inside this package the columns of
W and Z are *monomials*, products of level indicators, written as rows of codes in which 0 leaves
the response out. A product of monomials is again a monomial or zero, so every moment is a sum of
probabilities. X is centred and whitened. `contrasts` maps all this to the users' coding.
"""
