"""Affine decision rules, as laws and sets share them."""
