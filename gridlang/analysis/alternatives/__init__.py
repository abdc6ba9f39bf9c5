"""Modelling to generate alternatives: what plans of nearly the least cost may build, and plans that are far apart."""
