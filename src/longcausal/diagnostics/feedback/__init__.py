"""Tests for feedback between outcome and treatment."""
