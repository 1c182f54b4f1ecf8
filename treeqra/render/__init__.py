"""Answers to tables and plots. Computes nothing."""
