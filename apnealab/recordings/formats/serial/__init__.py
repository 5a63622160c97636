"""Logs saved from a serial monitor."""
