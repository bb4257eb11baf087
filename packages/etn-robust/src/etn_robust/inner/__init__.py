"""The adversary: the worst scenario of one plan, by a subproblem and an inner master."""
