"""From a PyPSA network to a study on `stdlib/pypsa`, and from a result back into the network."""
