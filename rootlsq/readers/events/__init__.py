"""Ntuples, counted into yields and efficiencies."""
