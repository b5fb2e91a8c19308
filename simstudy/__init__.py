"""Monte Carlo studies of case-crossover and time series designs."""
