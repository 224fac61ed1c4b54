"""Intervals, contours, limits and significances, from the profile of a test statistic."""
