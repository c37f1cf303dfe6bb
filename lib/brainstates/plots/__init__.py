"""Plotting helpers: one module for each study, and the style that they share."""
