"""Scoring beats and episodes against cardiologists' annotations, as AAMI EC57 describes."""
