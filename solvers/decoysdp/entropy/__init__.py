"""From a tag's yields to its entropy: the key-rate problem, its solvers and its bound."""
