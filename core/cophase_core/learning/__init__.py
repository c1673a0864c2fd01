"""Learning in the network: what an application implements, and the checked calls of its methods."""
