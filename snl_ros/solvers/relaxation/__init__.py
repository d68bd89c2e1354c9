"""What the semidefinite methods share: the lifted matrix, the call to cvxpy and the Biswas–Ye programme."""
