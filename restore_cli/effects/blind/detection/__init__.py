"""Weighs the proposed kernels against each other, and against no blur."""
