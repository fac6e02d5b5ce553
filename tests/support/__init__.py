"""Data generators and independent checks shared by the tests."""
